"""Jobs without a service, for `cmtf.fit` and `cmtf fit --local`.

`cmtf` may load this package under another name, beside a user's own `app` and `worker`. So neither it nor
what it imports may need `worker`, or name a module of `app` in a string.
"""

from app.local.engine import Local
from app.local.jobs import LocalJob

__all__ = ["Local", "LocalJob"]
