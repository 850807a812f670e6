from qkpbound.distribute import processes


def test_no_wait_takes_more_handles_than_windows_allows(monkeypatch):
    class Worker:
        def __init__(self, function):
            self.pipe, self.function = self, function

        def given(self, task):
            self.task = task
            return self

        def recv(self):
            return self.function(self.task)

        def end(self):
            running.remove(self.task)

    def wait(pipes, timeout=None):
        """Only the latest task ever ends, so a wait without it must not be endless."""
        ready = [pipe for pipe in pipes if pipe.task == max(running)]
        assert len(pipes) <= 63 and (ready or timeout is not None)
        return ready

    running = set(range(150))
    monkeypatch.setattr(processes, "_Worker", Worker)
    monkeypatch.setattr(processes, "wait", wait)
    done = dict(processes.on_processes(lambda k: k * k, range(150), 150))
    assert done == {k: k * k for k in range(150)}
