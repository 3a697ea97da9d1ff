"""On a standalone cluster on loopback: a master and two workers, one of whose executors is killed.

It takes some minutes, so it runs only with `pytest -m cluster`, in an environment into which the wheel is installed.
"""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pyspark
import pytest
from fleet import PATTERN, fleet, lines, read, write
from pyspark.sql import SparkSession

import sigrep.spark

pytestmark = pytest.mark.cluster
LOOPBACK = "127.0.0.1"


def free_port():
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def daemon(role, *arguments, folder):
    script = Path(pyspark.__file__).parent / "bin/spark-class"
    # The workers must not find the package anywhere but in the archive.
    environment = {"PATH": os.defpath, "SPARK_HOME": str(script.parents[1]), "SPARK_LOCAL_IP": LOOPBACK}
    environment |= {name: os.environ[name] for name in ["JAVA_HOME"] if name in os.environ}
    command = [script, f"org.apache.spark.deploy.{role.lower()}.{role}", "--host", LOOPBACK, "--webui-port", "0"]
    with (folder / f"{role}.log").open("a") as log:
        process = subprocess.Popen(
            [*command, *map(str, arguments)],
            env=environment | {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def packed_environment(folder):
    """Does what the manual says."""
    [wheel] = (Path(__file__).parents[1] / "target/wheel").glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", folder / "environment"], check=True)
    programs = folder / "environment/bin"
    subprocess.run([programs / "pip", "install", "--quiet", "--no-compile", wheel, "venv-pack"], check=True)
    archive = folder / "environment.tar.gz"
    subprocess.run([programs / "venv-pack", "--quiet", "-p", folder / "environment", "-o", archive], check=True)
    return archive


def wait_for(port):
    for _ in range(600):
        with contextlib.suppress(ConnectionRefusedError), socket.create_connection((LOOPBACK, port)):
            return
        time.sleep(0.2)
    raise TimeoutError("the master has not started")


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("cluster"), free_port()
    master = f"spark://{LOOPBACK}:{port}"
    settings = {
        "spark.archives": f"{packed_environment(folder)}#environment",
        "spark.driver.host": LOOPBACK,
        "spark.driver.bindAddress": LOOPBACK,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "4",
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "64",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }
    with contextlib.ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", "./environment/bin/python")
        patch.setenv("PYSPARK_DRIVER_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", LOOPBACK)
        stack.enter_context(daemon("Master", "--port", port, folder=folder))
        wait_for(port)
        for number in range(2):
            options = ["--cores", 1, "--memory", "1g", "--work-dir", folder / f"worker{number}"]
            stack.enter_context(daemon("Worker", *options, master, folder=folder))
        yield stack.enter_context(SparkSession.builder.master(master).config(map=settings).getOrCreate())


def killing_an_executor(found, after, record):
    """The same rows. The first task to find something after that time kills its executor, and records its id."""

    def pass_on(batches):
        # This runs in a Python worker, a child of Python's daemon, whose parent is the executor.
        for batch in batches:
            if any(end > after for end in batch["end"].to_pylist()):
                executor = int(Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1])
                # An `assert` would need pytest on the workers.
                if b"CoarseGrainedExecutorBackend" not in Path(f"/proc/{executor}/cmdline").read_bytes():
                    raise ProcessLookupError("the parent of Python's daemon is no executor")
                with contextlib.suppress(FileExistsError):
                    with open(record, "x") as file:
                        file.write(str(executor))
                    os.kill(executor, signal.SIGKILL)
            yield batch

    return found.mapInArrow(pass_on, found.schema)


def is_gone(record):
    return not Path(f"/proc/{record.read_text()}").exists()


def test_a_batch_that_loses_an_executor_equals_the_command(spark, command, tmp_path):
    rows = fleet("long", 60_000, 12)
    _, *expected = command(PATTERN, write(tmp_path / "all.csv", rows), "--by=unit", "--report=matches")
    found = sigrep.spark.find(PATTERN, read(spark.read, "long", tmp_path / "all.csv"), by="unit", order="number")
    assert len(expected) > 1000
    assert lines(killing_an_executor(found, rows[30_000][0], tmp_path / "killed")) == sorted(expected)
    assert is_gone(tmp_path / "killed")


def test_a_stream_that_loses_an_executor_equals_the_command(spark, command, tmp_path):
    rows, inbox = fleet("long", 12_000, 12), tmp_path / "inbox"
    arguments = ["--by=unit", "--report=matches", f"--state={tmp_path / 'state'}"]
    _, *expected = command(PATTERN, write(tmp_path / "all.csv", rows), *arguments)
    inbox.mkdir()
    for number in range(4):
        # Spark takes the files in the order of their dates.
        os.utime(write(inbox / f"{number}.csv", rows[3000 * number : 3000 * (number + 1)]), (number + 1,) * 2)
    data = read(spark.readStream.option("maxFilesPerTrigger", 1), "long", inbox)
    found = sigrep.spark.find(PATTERN, data, by="unit", order="number")
    writer = killing_an_executor(found, rows[7500][0], tmp_path / "killed").writeStream.trigger(availableNow=True)
    writer.start(str(tmp_path / "found"), "parquet", checkpointLocation=str(tmp_path / "checkpoint")).awaitTermination()
    assert len(expected) > 200
    assert lines(spark.read.parquet(str(tmp_path / "found"))) == sorted(expected)
    assert is_gone(tmp_path / "killed")
