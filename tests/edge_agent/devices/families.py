"""Each family's registers as literal words, worked out by hand from its documented map.

Every home imports 1,150 W (2 A, 4 A and -1 A), makes 4,000 W and charges 1,000 W at 55 %.
"""

from tests.edge_agent.devices.bench import at, chain, hybrid, label


def fronius():
    meter = chain((1, 65), (203, 105)) | at(40072, 200, 400, 100, 0xFFFE)
    meter |= at(40087, 1150, 460, 920, 0xFF1A, 0)
    words = hybrid() | label(40004, "Fronius") | label(40020, "Symo GEN24") | label(40044, "1.36")
    return {1: words | {40083: 30000, 40351: 5500}, 200: meter}


def solaredge():
    words = chain((1, 65), (103, 50), (1, 65), (203, 105)) | label(40004, "SolarEdge")
    words |= at(40083, 2900, 0) | at(40100, 30000, 0xFFFF) | {40107: 4}
    words |= at(40191, 200, 400, 100, 0xFFFE) | at(40206, 0xFB82, 0xFE34, 0xFC68, 230, 0)
    words |= at(0xE142, 0x4000, 0x461C) | at(0xE174, 0, 0x447A) | at(0xE184, 0, 0x425C)
    words |= at(0xE004, 1, 0) | at(0xE00A, 0, 3600, 0, 7, 0x4000, 0x459C, 0x4000, 0x459C)
    return {1: words | {0xF001: 100} | at(0xF304, 0, 0x45FA)}


def victron():
    system = at(808, 0, 0, 0, 500, 500, 0) | at(820, 460, 920, 0xFF1A) | at(842, 1000, 55)
    system |= {850: 3000, 2706: 0xFFFF, 2716: 0, 2717: 0, 2902: 1, 5400: 0}
    return {100: system, 227: {37: 0, 40: 0, 41: 0}}


def sungrow():
    words = {4999: 0x0E03} | at(5016, 4000, 0) | at(5213, 0xFC18, 0xFFFF)
    words |= at(5602, 460, 0, 920, 0, 0xFF1A, 0xFFFF) | at(13009, 0xFB82, 0xFFFF)
    words |= {13000: 2, 13021: 1000, 13022: 550} | at(13036, 951, 0) | at(13045, 24916, 0)
    return {1: words | at(13049, 0, 0xBB, 10000) | {13073: 10000, 13079: 0, 13086: 0x55}}


def sma():
    words = at(30513, 0, 0, 1, 0) | at(30773, 0, 2500) | at(30961, 0, 1500) | at(30967, 0x8000, 0)
    words |= at(30845, 0, 55) | at(30865, 0, 1150, 0, 0) | at(31393, 0, 1000, 0, 0)
    words |= at(31259, 0, 0, 0, 0, 0, 230, 0, 460, 0, 920, 0, 0)
    words |= at(40149, 0, 0, 0, 803) | at(41193, 0, 2507, 0, 600)
    sunspec = chain((1, 66), (120, 26), (123, 24)) | {40073: 10000, 40103: 10000, 40121: 0xFFFE}
    return {3: words, 126: sunspec}


def kostal():
    words = chain((1, 66), (103, 50), (113, 60), (120, 26), (123, 24)) | label(40004, "KOSTAL")
    words |= {40187: 10000, 40217: 100, 5: 0, 514: 55, 582: 0xFC18}
    words |= at(172, 0x8000, 0x453B) | at(252, 0xC000, 0x448F) | at(1066, 0, 0x457A)
    words |= at(224, 0, 0x43E6) | at(234, 0, 0x4466) | at(244, 0, 0xC366)
    return {71: words | at(1034, 0, 0)}


def huawei():
    words = dict.fromkeys(range(30000, 30015), 0) | label(30000, "SUN2000-10KTL")
    words |= at(32064, 0, 4000) | at(37046, 0, 5000, 0, 5000) | {37100: 1}
    words |= at(37113, 0xFFFF, 0xFB82) | at(37119, 0, 10000, 0, 20000)
    words |= at(37132, 0xFFFF, 0xFE34, 0xFFFF, 0xFC68, 0, 230)
    words |= {37760: 550, 37762: 2} | at(37765, 0, 1000)
    words |= at(30073, 0, 10000) | at(47415, 0, 0, 0, 1000)
    return {1: words | {47083: 30, 47087: 0, 47100: 0} | at(47246, 1, 0, 0, 0, 0)}


FAMILIES = {
    "fronius-gen24": fronius,
    "solaredge": solaredge,
    "victron-gx": victron,
    "sungrow-sh": sungrow,
    "sma": sma,
    "kostal-plenticore": kostal,
    "huawei-sun2000": huawei,
}
