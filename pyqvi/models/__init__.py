"""Models stated in their own terms. Each is a problem for `pyqvi.solve`, which answers in the same terms."""

from pyqvi.models._contact.fclib import read_fclib
from pyqvi.models._contact.problem import ContactResult, FrictionalContact
from pyqvi.models._games.aggregative import AggregativeGame, AggregativeResult
from pyqvi.models._games.bimatrix import Bimatrix, BimatrixResult
from pyqvi.models._games.game import BestResponses, Game, GameResult
from pyqvi.models._games.normal_form import NormalForm, NormalFormResult
from pyqvi.models._games.player import Player
from pyqvi.models._oligopoly import DynamicOligopoly, OligopolyResult
from pyqvi.models._traffic.bpr import BPR
from pyqvi.models._traffic.problem import Traffic
from pyqvi.models._traffic.result import TrafficResult
from pyqvi.models._traffic.tntp import read_tntp

__all__ = [
    "BPR",
    "AggregativeGame",
    "AggregativeResult",
    "BestResponses",
    "Bimatrix",
    "BimatrixResult",
    "ContactResult",
    "DynamicOligopoly",
    "FrictionalContact",
    "Game",
    "GameResult",
    "NormalForm",
    "NormalFormResult",
    "OligopolyResult",
    "Player",
    "Traffic",
    "TrafficResult",
    "read_fclib",
    "read_tntp",
]
