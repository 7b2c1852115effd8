"""nextop tells every machine in a job shop what to run next.

The stable interfaces are the command line, the MQTT topics and the configuration. Of the Python
code only the names exported here are public; the subpackages may change in any release.
"""

from nextop.errors import NextopError

__version__ = "0.1.0"
__all__ = ["NextopError", "__version__"]
