"""Field trials as ARM analyses them, and agricolae's tests."""

from pylsmeans._trials.agricolae import HSD_test, LSD_test, SNK_test, duncan_test
from pylsmeans._trials.analysis import analyze_trial

__all__ = ["HSD_test", "LSD_test", "SNK_test", "analyze_trial", "duncan_test"]
