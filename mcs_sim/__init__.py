"""A discrete-event simulation of a dynamic mobile crowdsensing market.

The public API is listed in `__init__.pyi`; submodules are internal. Each name loads on first use,
so that the command line can answer `--help` at once. The docstrings' examples assume
`import mcs_sim`.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# The environment needs an extra, which `import *` must not.
__all__ = [name for name in _names if name != "RecruitingEnv"]
