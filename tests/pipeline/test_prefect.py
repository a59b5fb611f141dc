"""Real Prefect servers and real Dask clusters, all on loopback. Servers are slow to start, so tests share one."""

import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest

from pipeline.operation.server import _saved_login, free_port
from pipeline.stages import Request, Runner, output_hashes, run_plant
from tests.benchmarks.plants import write_plant
from tests.helpers import PlantFolder, as_table, public

pytestmark = pytest.mark.xdist_group("prefect")
PMPLAN = [sys.executable, "-m", "pipeline"]
EVENTS = "asset,part,date,kind\nA,seal,2024-01-01,install"
PARTS = "part,shape,scale,planned_cost,failure_cost\nseal,3,100,1,9"
LIMITED = "part,shape,scale,planned_cost,failure_cost,max_interval\nseal,3,100,1,{},200"
"""With `EVENTS`, the seal is past its limit by 2025, which is an alarm."""
NOTIFY = '[nightly]\nnotify = ["mattermost-webhook/broken", "custom-webhook/unsaved", "custom-webhook/mock"]\n'


def until(happened, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := happened()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.25)
    return result


def ended(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return until(lambda: all(map(gone, processes)), 20)


def listening(pid):
    """The addresses on which a process and its children listen."""
    found = []
    for process in (parent := psutil.Process(pid), *parent.children(recursive=True)):
        with suppress(psutil.Error):
            found += [link.laddr for link in process.net_connections() if link.status == "LISTEN"]
    return found


def open_to_anyone(port):
    """Whether a port of a Dask cluster serves a page, or greets a client that has no key."""
    with suppress(httpx.HTTPError):
        return httpx.get(f"http://127.0.0.1:{port}/health", trust_env=False, timeout=20).is_success
    keyless = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    keyless.check_hostname, keyless.verify_mode = False, ssl.CERT_NONE
    for wrap in (keyless.wrap_socket, lambda link: link):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1) as plain, wrap(plain) as link:
            if link.recv(1):
                return True
    return False


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    own = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_API", "PREFECT_PROFILE"))}
    return own | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}


@pytest.fixture(scope="module")
def chat():
    """A chat service. It takes what is posted to its root, and fails on any other path."""
    notices = []

    class Mock(BaseHTTPRequestHandler):
        def do_POST(self):
            text = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
            if self.path == "/":
                notices.append(text)
            self.send_response(200 if self.path == "/" else 500)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Mock) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        yield SimpleNamespace(port=mock.server_port, notices=notices)
        mock.shutdown()


class Patient(httpx.HTTPTransport):
    """The server answers 503 while its SQLite file is locked, and expects clients to try again."""

    def handle_request(self, request):
        for _ in range(100):
            if (response := super().handle_request(request)).status_code != 503:
                break
            response.close()
            time.sleep(0.1)
        return response


def save_block(api, slug, name, data):
    kind = api.get(f"/block_types/slug/{slug}").raise_for_status().json()["id"]
    found = api.post("/block_schemas/filter", json={"block_schemas": {"block_type_id": {"any_": [kind]}}}).json()
    block = {"name": name, "data": data, "block_type_id": kind, "block_schema_id": found[0]["id"]}
    api.post("/block_documents/", json=block).raise_for_status()


@pytest.fixture(scope="module")
def served(environment, chat, tmp_path_factory):
    """`pmplan serve`, once its schedule has fired. The schedule is then deleted, so that the server is idle."""
    plant, port = PlantFolder(tmp_path_factory.mktemp("served")).write(NOTIFY, events=EVENTS, parts=PARTS), free_port()
    run_plant(Request(plant.path), Runner())
    plant.append("events.csv", "A,seal,2024-02-01,failure")
    log, url = tmp_path_factory.mktemp("log") / "serve.log", f"http://127.0.0.1:{port}/api"
    options = ["--cron", "* * * * * */10", "--timezone", "Europe/Berlin", "--port", str(port)]
    quick = {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2", "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with (
        log.open("w") as output,
        subprocess.Popen(
            [*PMPLAN, "serve", plant.path, *options], env=environment | quick, stdout=output, stderr=output
        ) as process,
    ):
        try:
            until(lambda: "Log in with" in log.read_text() or process.poll() is not None, 300)
            login_file = Path(log.read_text().partition("Log in with the line in ")[2].partition("\n")[0])
            login = login_file.read_text().strip()
            api = httpx.Client(base_url=url, auth=tuple(login.split(":")), transport=Patient(), timeout=60)
            hook = {"url": f"http://127.0.0.1:{chat.port}", "json_data": {"text": "{{subject}}\n{{body}}"}}
            save_block(api, "custom-webhook", "mock", {"name": "mock", **hook})
            save_block(
                api, "mattermost-webhook", "broken", {"hostname": "127.0.0.1", "port": chat.port, "token": "s3c"}
            )
            own = until(lambda: api.post("/deployments/filter").json())[0]["id"]
            begun = {"deployment_id": {"any_": [own]}, "state": {"type": {"any_": ["PENDING", "RUNNING", "COMPLETED"]}}}
            until(lambda: api.post("/flow_runs/count", json={"flow_runs": begun}).raise_for_status().json())
            deployment = f"/deployments/{own}"
            (schedule,) = api.get(f"{deployment}/schedules").json()
            api.delete(f"{deployment}/schedules/{schedule['id']}").raise_for_status()
            user = environment | {"PREFECT_API_URL": url}
            yield SimpleNamespace(
                plant=plant,
                port=port,
                log=log,
                login=login,
                login_file=login_file,
                api=api,
                deployment=deployment,
                user=user,
                process=process,
            )
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0 and ended(children)


def run_now(served):
    """Start the served plant's run, as a user can from Prefect's pages, and give the state in which it ends."""
    made = served.api.post(f"{served.deployment}/create_flow_run", json={"state": {"type": "SCHEDULED"}})
    own = made.raise_for_status().json()["id"]
    until(lambda: served.api.get(f"/flow_runs/{own}").json()["state_type"] in ("COMPLETED", "FAILED", "CRASHED"))
    return served.api.get(f"/flow_runs/{own}").json()["state"]


@pytest.mark.slow
def test_the_public_plants_through_a_flow_that_needs_no_set_up(pmplan, environment, tmp_path):
    azure, excavators = PlantFolder(tmp_path / "azure").azure(), PlantFolder(tmp_path / "excavators").copy("excavators")
    shutil.copy(public("excavators/excavators.csv"), excavators.path)
    with subprocess.Popen(
        [*PMPLAN, "run", azure.path, excavators.path],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        children = until(lambda: psutil.Process(process.pid).children())
        printed = process.stderr.read()
    assert process.returncode == 0 and ended(children), printed
    own_lines = ("ALARM: ", "Warning: ", "Note: ", "And ")
    assert all(line.endswith("...") or line.startswith(own_lines) for line in printed.splitlines()), printed

    assert excavators.record["rows"]["read"] == 5485 and len(excavators.table("calendar")) > 0
    fits = azure.table("fits").query("family == 'weibull'")
    assert fits.failures.tolist() == [192, 259, 131, 179]
    assert [*fits["shape"], *fits.scale] == pytest.approx(
        [1.726, 1.620, 1.905, 1.937, 143.88, 118.75, 173.30, 148.31], rel=0.01
    )
    pmplan("run", azure, "--direct", "--out", tmp_path / "direct")
    assert output_hashes(tmp_path / "direct/latest") == output_hashes(azure.latest)
    scores = as_table(pmplan("backtest", azure, "--split", "2015-07-01", "--format", "csv"))
    assert scores.log_score_gain.sum() > 2  # over a constant failure rate


def test_even_a_killed_run_leaves_no_server(plant, environment):
    with subprocess.Popen(
        [*PMPLAN, "run", plant.write(events=EVENTS, parts=PARTS).path], env=environment, stderr=subprocess.DEVNULL
    ) as process:
        children = until(lambda: psutil.Process(process.pid).children())
        process.kill()
    assert ended(children)


def test_the_server_is_its_owners_alone(served):
    assert served.login_file.stat().st_mode & 0o777 == 0o600 and served.login not in served.log.read_text()
    assert {address.ip for address in listening(served.process.pid)} == {"127.0.0.1"}
    assert served.api.post("/block_documents/filter").status_code == 200
    for login in (None, ("pmplan", "")):
        assert served.api.post("/block_documents/filter", auth=login).status_code == 401
    for origin, status in ((f"http://localhost:{served.port}", 200), ("http://localhost:1", 400), ("null", 400)):
        asked = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        assert served.api.options("/block_documents/filter", headers=asked).status_code == status


def test_a_login_is_kept_until_others_could_read_it(tmp_path):
    first = _saved_login(path := tmp_path / "login")
    assert len(first) > 40 and _saved_login(path) == first
    path.chmod(0o644)
    assert _saved_login(path) != first and path.stat().st_mode & 0o777 == 0o600


def test_a_refused_login_is_one_message(served, plant):
    done = subprocess.run(
        [*PMPLAN, "run", plant.write(events=EVENTS, parts=PARTS).path],
        env=served.user | {"PREFECT_API_AUTH_STRING": "pmplan:mistyped"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "PREFECT_API_AUTH_STRING" in done.stderr and "Traceback" not in done.stderr


def test_a_scheduled_run_sees_a_new_failure_and_the_next_reports_a_fault(served, chat):
    plant, api = served.plant, served.api
    until(lambda: "Finished in state Completed" in served.log.read_text().partition("jobs on the calendar")[2])
    (scheduled,) = plant.path.glob("out/runs/000002*")
    assert "1 new failure" in json.loads((scheduled / "run.json").read_text("utf-8"))["changes"]
    own = {"flow_runs": {"name": {"any_": [plant.path.name]}}}
    stages = {task["name"].rpartition("-")[0] for task in api.post("/task_runs/filter", json=own).json()}
    assert stages >= {"Read", "Validate", "Build spells", "Fit", "Decide", "Schedule", "Publish"}
    assert any("| seal |" in artifact["data"] for artifact in api.post("/artifacts/filter", json={}).json())

    # The settings that name the blocks are themselves the fault.
    plant.append("plant.toml", "stale_dais = 3")
    state = run_now(served)
    assert state["type"] == "FAILED" and "stale_dais" in state["message"] and "stale_dais" in chat.notices[-1]
    until(lambda: "exited" in served.log.read_text().rpartition("stale_dais")[2], 30)
    assert "Traceback" not in served.log.read_text()


@pytest.mark.slow
def test_notices_retries_and_several_plants_on_a_closed_cluster(served, chat, pmplan, tmp_path):
    changed, broken, down = (
        PlantFolder(tmp_path / name).write("as_of = 2025-01-01\n" + NOTIFY, events=EVENTS, parts=LIMITED.format(9))
        for name in ("changed", "broken", "down")
    )
    pmplan("run", changed, "--direct")
    changed.write(parts=LIMITED.format(90))
    broken.write(events="asset,part\nA,seal")
    down.write(NOTIFY + '[[events]]\nurl_env = "CMMS_URL"\nquery = "select 1"')
    with subprocess.Popen(
        [*PMPLAN, "run", broken.path, changed.path, down.path, "--dask", "1"],
        env=served.user | {"CMMS_URL": f"postgresql+psycopg://me@127.0.0.1:{free_port()}/cmms"},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        process.stderr.readline()  # a stage has begun, so the cluster is up
        addresses = listening(process.pid)
        with ThreadPoolExecutor(8) as pool:
            opened = list(pool.map(open_to_anyone, [address.port for address in addresses]))
        assert process.poll() is None
        printed = process.stderr.read()
    assert {address.ip for address in addresses} == {"127.0.0.1"} and len(opened) >= 3 and not any(opened)
    assert process.returncode == 1 and "2 of 3 plants" in printed and "Traceback" not in printed, printed

    notices = {subject: body for subject, _, body in (notice.partition("\n") for notice in chat.notices)}
    assert 'no column "date"' in notices["pmplan failed: broken"]
    assert "cannot connect" in notices["pmplan failed: down"]
    alarms = changed.table("warnings").query("severity == 'alarm'").text.unique()
    assert notices["pmplan: changed needs a look"].startswith(f"ALARM: {alarms[0]}")
    assert "failure_cost changed" in notices["pmplan: changed needs a look"]
    assert printed.count('"mattermost-webhook/broken" failed to send') == 3 and "s3c" not in printed
    assert printed.count('"custom-webhook/unsaved" could not be loaded') == 3

    def failed():
        states = {"task_runs": {"state": {"type": {"any_": ["FAILED"]}}}}
        own = {"flow_runs": {"name": {"any_": ["broken", "down"]}}}
        tasks = served.api.post("/task_runs/filter", json=states | own).json()
        return len(tasks) > 1 and sorted((task["name"][:4], task["run_count"]) for task in tasks)

    assert until(failed, 30) == [("Read", 2), ("Vali", 1)]


def test_fail_on_sets_the_exit_code_and_still_publishes(plant, pmplan):
    fresh = f"asset,part,date,kind\nA,seal,{date.today()},install"
    plant.write(events=fresh, parts=LIMITED.format(9))
    pmplan("run", plant, "--direct", "--fail-on", "warning")
    plant.write(
        events=fresh + "\nB,seal,not a date,install" + "".join(f"\n{n},seal,{date.today()},install" for n in "CDE")
    )
    pmplan("run", plant, "--direct", "--fail-on", "alarm")
    assert plant.codes("warning") and not plant.codes("alarm")
    pmplan("run", plant, "--direct", "--fail-on", "warning", expect=3)

    plant.append("events.csv", "F,seal,2024-01-01,install")
    assert "past_limit" in pmplan("run", plant, "--direct", "--fail-on", "alarm", expect=3).err
    assert "F" in set(plant.table("calendar").asset)
    pmplan("run", plant, "--direct")
    assert "past_limit" in plant.codes("alarm")


@pytest.mark.slow
def test_dask_gives_the_same_plan_though_a_worker_is_killed(plant, pmplan, served, tmp_path):
    from distributed import Client

    write_plant(plant.path, parts=520, positions=1, days=1500, settings="horizon_days = 30")  # two chunks
    address, dask = f"tcp://127.0.0.1:{(port := free_port())}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(port), *local],
        *[["worker", address, "--nthreads", "1", "--no-nanny", *local]] * 2,
    ]
    processes = [
        subprocess.Popen([*dask, *command], env=served.user, stderr=subprocess.DEVNULL) for command in commands
    ]
    try:
        pmplan("run", plant, "--direct", "--out", tmp_path / "direct")
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2)
            assert open_to_anyone(port)  # as this cluster is, which shows that the check can tell
            ids = client.run(os.getpid)
            with subprocess.Popen([*PMPLAN, "run", plant.path, "--dask", address], env=served.user) as process:
                busy = until(lambda: [worker for worker, tasks in client.processing().items() if tasks])
                time.sleep(1)
                next(worker for worker in processes if worker.pid == ids[busy[0]]).kill()
    finally:
        for own in processes:
            own.kill()
            own.wait()
    assert process.returncode == 0
    assert output_hashes(tmp_path / "direct/latest") == output_hashes(plant.latest)
