"""Moto's S3 server on a loopback port, without the bulk delete that several real stores lack too."""

import sys

from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug import Request, Response, run_simple

_MOTO = DomainDispatcherApplication(create_backend_app)


@Request.application
def _answer(request):
    return Response("NotImplemented", 501) if request.method == "POST" and "delete" in request.args else _MOTO


if __name__ == "__main__":
    run_simple("127.0.0.1", int(sys.argv[1]), _answer, threaded=True)
