"""The node. `Selector` is the same thing without sockets, and `InlineClient` a client with one inside."""

from sc1_messages.lazy import lazy_exports

TYPE_CHECKING = False  # see sc1_messages.lazy
if TYPE_CHECKING:
    from sc1_service.child import ChildNode
    from sc1_service.inline import InlineClient, InlineLink
    from sc1_service.realtime import RealtimeError, real_time
    from sc1_service.selector import Selector

__all__ = ["ChildNode", "InlineClient", "InlineLink", "RealtimeError", "Selector", "real_time"]

# Loading the kernels takes a second, and --help should not.
__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "child": ["ChildNode"],
        "inline": ["InlineClient", "InlineLink"],
        "realtime": ["RealtimeError", "real_time"],
        "selector": ["Selector"],
    },
)
