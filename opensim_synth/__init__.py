"""Train IMU-based estimators of joint angles, moments and ground forces on signals simulated with OpenSim."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The public names stand in __init__.pyi. A module is imported when one of its names is first used, so that
# importing the package loads neither OpenSim nor TensorFlow.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
