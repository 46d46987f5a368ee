"""Serve a page that shows a model unsorted, sorted and with view orders: ./dev view [MODEL]

Further arguments are the command's options. Only this machine can reach the page.
"""

import mimetypes
import os
import sys
import tempfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "benchmarks"))

import package  # noqa: F401
from transparency_sort.cli.main import main
from transparency_sort.formats.gltf.file import GltfFile
from transparency_sort.formats.model import Destination
from transparency_sort.formats.paths import ProtectedFiles
from transparency_sort.formats.registry import GLB, format_of
from transparency_sort.pipeline.processes.stopping import Stopped, check_stop, stoppable


def write_unsorted(model: Path | None, output: Path) -> None:
    if model and format_of(model).patches_into(GLB):
        protected = ProtectedFiles()
        GltfFile(model).write(
            Destination(path=output, draft=output, protected=protected, has_companion_files=False)
        )
        return
    import models
    from transparency_sort.operators.export.blender_io import call_quietly
    from transparency_sort.operators.export.importing import load

    if model:
        load(model)
    else:
        models.clear_scene()
        models.tree()
    settings = {"filepath": str(output), "export_apply": True}
    call_quietly("export_scene.gltf", "The export failed", "Check the model.", **settings)


def serve(files: dict[str, Path]) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            # A page from elsewhere could reach this port under a name of its own.
            is_local = self.headers["Host"] == f"127.0.0.1:{server.server_port}"
            if not is_local or self.path not in files:
                self.send_error(404)
                return
            file = files[self.path]
            self.send_response(200)
            self.send_header("Content-Type", mimetypes.guess_type(file)[0] or "model/gltf-binary")
            self.end_headers()
            self.wfile.write(file.read_bytes())

        def log_message(self, *_arguments: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, suppress(Stopped), stoppable():
        print(f"Open http://127.0.0.1:{server.server_port}/ and press Ctrl-C to stop", flush=True)
        server.timeout = 0.2
        while True:
            server.handle_request()
            check_stop()


def run(arguments: list[str], folder: Path) -> int:
    model = Path(arguments.pop(0)).resolve() if arguments and arguments[0][:1] != "-" else None
    unsorted, output, report = (folder / n for n in ("unsorted.glb", "sorted.glb", "report.json"))
    if not model:
        write_unsorted(None, unsorted)
    job = model or unsorted, "-o", output, "--report", report, "--view-orders", *arguments
    if status := main(list(map(str, job))):
        return status
    if model:
        write_unsorted(model, unsorted)
    three = Path(os.environ["ENGINE_MODULES"], "three")
    own = unsorted, output, report, HERE.parent / "runtime" / "view_orders_three.js"
    files = {f"/three/{file.relative_to(three).as_posix()}": file for file in three.rglob("*.*")}
    serve({**files, **{f"/{file.name}": file for file in own}, "/": HERE / "index.html"})
    return 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        status = run(sys.argv[1:], Path(scratch))
    sys.stdout.flush()
    os._exit(status)  # some bpy wheels crash on their way out
