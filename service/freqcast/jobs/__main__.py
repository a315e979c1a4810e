"""The entry point of a worker process, which the supervisor starts with its id."""

import os
import signal
import sys
import threading

from freqcast.jobs.startup import loading_libraries


def main() -> None:
    stop = threading.Event()
    # Ctrl-C reaches the whole process group, but it is for the supervisor to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, frame: stop.set())

    def stop_with_supervisor() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    threading.Thread(target=stop_with_supervisor, daemon=True).start()

    with loading_libraries():
        from freqcast.jobs.queue import open_service
        from freqcast.jobs.worker import run_worker
        from freqcast.logs import configure_logging
        from freqcast.settings import load_settings

    settings = load_settings()
    configure_logging(settings.log_level)
    # Reads come first where the API shares the cores, and a short job gets its turns beside a long one.
    os.nice(5)
    sys.setswitchinterval(0.0005)
    with open_service(settings) as service:
        run_worker(service, sys.argv[1], stop)
        # A job's thread cannot be interrupted; the job is safe in the database, for the next worker.
        os._exit(0)


if __name__ == "__main__":
    main()
