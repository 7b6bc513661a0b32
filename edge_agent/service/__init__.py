"""The running process. This file imports nothing, since `memory` must act before NumPy loads."""
