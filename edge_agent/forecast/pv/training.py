"""From a history of PV and weather to a model file, and its contest with the model in use."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from edge_agent.forecast.pv import lstm
from edge_agent.forecast.pv.boosting import fit_forest
from edge_agent.forecast.pv.features import features, hourly_means, plane_yields
from edge_agent.forecast.pv.lstm import Weights
from edge_agent.forecast.pv.model import Ensemble, ModelCard, ModelError, PvModel, pack_model
from edge_agent.forecast.pv.roofs import forecast_sky
from edge_agent.forecast.weather import DAY, HOURS_PER_DAY, SolarDays
from edge_agent.timeseries.series import Series, Vector

MIN_DAYS = 14
UNITS = 16
_MAX_HELD_OUT_DAYS = 14
_MIN_CONTEST_DAYS = 3
_MIN_KNOWN_DAYLIGHT = 0.4
_SEED = 0
_EXPORT_TOLERANCE = 1e-4
# Fixed spans, not deviations: a few even-tempered weeks must not make next month's heat look huge.
PAPER_SPANS = np.array([300, 150, 400, 30, 300, 30, 100])
_FEATURE_SPAN = 0.5


@dataclass(frozen=True)
class Training:
    file_content: bytes
    model: PvModel
    days: int


def train_pv_model(
    days: SolarDays, pv_kw: Series, peak_kw: float, now: datetime, method: str
) -> Training:
    """Fit cleaned `pv_kw`. The latest days stay unseen, so the model judged is the one used."""
    shares, usable = known_shares(days, pv_kw, peak_kw)
    if len(usable) < MIN_DAYS:
        raise ModelError(f"{len(usable)} days have both PV and weather, and {MIN_DAYS} are needed")
    seen = usable[: -min(len(usable) // 4, _MAX_HELD_OUT_DAYS)]
    random = np.random.default_rng(_SEED)
    inputs, targets, spans = days.inputs[seen], shares[seen], PAPER_SPANS
    if method != "lstm":
        planes = _fit_planes(plane_yields(forecast_sky(days))[seen], targets)
        inputs = features(days, hourly_means(pv_kw, days) / peak_kw, planes)[seen]
        targets, spans = targets - inputs[..., 0], np.full(inputs.shape[-1], _FEATURE_SPAN)
    counts = np.isfinite(inputs).sum(axis=(0, 1))
    card = ModelCard(
        trained_until=now,
        seen_until=days.start + (seen[-1] + 1) * DAY,
        input_means=(np.nansum(inputs, axis=(0, 1)) / np.maximum(counts, 1)).tolist(),
        input_gains=((counts > 0) / spans).tolist(),
        output_kw=peak_kw,
    )
    inputs = card.normalise(inputs)
    if method != "lstm":
        forest = fit_forest(inputs, targets, int(np.clip(len(seen), 40, 250)), random)
        ensemble = Ensemble(plane_weights=planes.tolist(), forest=forest)
        card = card.model_copy(update={"ensemble": ensemble})
    # More days bear longer training, and several networks even out each other's luck.
    updates = int(np.clip(3 * len(seen), 300, 800))
    networks = [
        lstm.fit(lstm.initial_weights(len(spans), UNITS, random), inputs, targets, updates, random)
        for _ in range(int(np.clip(len(seen) // 60, 1, 3)))
    ]
    return Training(*_export(lstm.average(networks), card, inputs), len(seen))


def contest(new: PvModel, old: PvModel, days: SolarDays, pv_kw: Series) -> tuple[float, float]:
    """The daily RMSE in kW of each, on the days that neither has seen."""
    actual_kw, usable = known_shares(days, pv_kw, 1)
    since = max(new.card.seen_until, old.card.seen_until)
    unseen = [day for day in usable if days.start + day * DAY >= since]
    if len(unseen) < _MIN_CONTEST_DAYS:
        raise ModelError(f"only {len(unseen)} days are new to the model in use, too few to judge")

    def rmse_kw(model: PvModel) -> float:
        misses = (hourly_means(model.predict_kw(days, pv_kw), days) - actual_kw)[unseen]
        return float(np.sqrt(np.nansum(misses**2, axis=1) / HOURS_PER_DAY).mean())

    return rmse_kw(new), rmse_kw(old)


def known_shares(days: SolarDays, pv_kw: Series, peak_kw: float) -> tuple[Vector, list[int]]:
    """The share of peak power by day and hour, and the days known for enough of their daylight."""
    shares = hourly_means(pv_kw, days) / peak_kw
    known = days.is_light & days.has_weather & np.isfinite(shares)
    usable = np.flatnonzero(known.sum(axis=1) > _MIN_KNOWN_DAYLIGHT * days.is_light.sum(axis=1))
    return np.where(known, shares, np.nan), usable.tolist()


def _fit_planes(yields: Vector, shares: Vector) -> Vector:
    """Least squares without negative weights, by coordinate descent. Freak days count less."""
    known = np.isfinite(shares)
    yields, shares = yields * known[..., None], np.nan_to_num(shares)
    weights, trust = np.zeros(yields.shape[-1]), np.ones((len(shares), 1, 1))
    for _ in range(3):
        gram = np.tensordot(yields * trust, yields, ((0, 1), (0, 1))) + 1e-6 * np.eye(len(weights))
        moments = np.tensordot(shares, yields * trust, 2)
        for plane in list(range(len(weights))) * 300:
            step = (moments[plane] - gram[plane] @ weights) / gram[plane, plane]
            weights[plane] = max(weights[plane] + step, 0)
        trust = (((yields @ weights - shares) ** 2).mean(axis=1)[:, None, None] + 2e-4) ** -0.5
    return weights


def _export(weights: Weights, card: ModelCard, normalised: Vector) -> tuple[bytes, PvModel]:
    try:
        from edge_agent.forecast.pv.tflite_export import to_flatbuffer
    except ImportError as error:
        raise ModelError("writing a model needs ai-edge-litert; install it") from error
    file_content = pack_model(to_flatbuffer(weights, HOURS_PER_DAY), card)
    model = PvModel(file_content)
    worst = np.abs(model.run(normalised) - lstm.predict(weights, normalised)).max()
    if not worst < _EXPORT_TOLERANCE:  # NaN fails too
        raise ModelError(f"the exported model differs from the trained one by {worst:.2g}")
    return file_content, model
