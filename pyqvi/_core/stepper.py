"""Where methods that were written from the first release's manual look for their stepper."""

from pyqvi._core.base.stepper import GeneratorStepper as GeneratorStepper
from pyqvi._core.base.stepper import Outcome as Outcome
