"""What the course's notebooks import: drawings, the data of a model, and the checks."""

from pvgap.course import earlier_exercises, exercises  # noqa: F401 (they register their checks)
from pvgap.course.assignment import hand_in, variant
from pvgap.course.circuits import draw_circuit, draw_feeder
from pvgap.course.feeder import new_model
from pvgap.course.marking import mark
from pvgap.course.solving import check_model, explain_a_missing_ipopt, solve

__all__ = [
    "check_model",
    "draw_circuit",
    "draw_feeder",
    "hand_in",
    "mark",
    "new_model",
    "solve",
    "variant",
]

explain_a_missing_ipopt()
