"""S3 on a moto server, and HTTP and HTTPS on a server of our own, both on the loopback address."""

import http.client
import http.server
import io
import os
import socket
import ssl
import threading
import traceback
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import assert_is, cli
from processes import Cluster, run
from werkzeug.serving import make_ssl_devcert

import stmsql
from stmsql import StmError
from stmsql.runtime.remote.paths import Remote

CSV = b"source,target,colour\n0,1,red\n1,2,red\n2,3,red\n"
PATH = nx.path_graph(4)


def objects(s3, bucket, prefix=""):
    listed = s3.list_objects_v2(Bucket=bucket, Prefix=prefix).get("Contents", [])
    return {entry["Key"]: s3.get_object(Bucket=bucket, Key=entry["Key"])["Body"].read() for entry in listed}


def assert_is_a_path_within_two(contents, vertices):
    table = pa.concat_tables(pq.read_table(io.BytesIO(content)) for content in contents)
    expected = [(u, v, abs(u - v)) for u in range(vertices) for v in range(max(u - 2, 0), min(u + 3, vertices))]
    assert sorted(zip(*table.to_pydict().values(), strict=True)) == expected


@contextmanager
def serving(answer, tls=None):
    """`answer(request)` gives a status, a body, and how many more bytes to promise than are sent."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, short = answer(self)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body) + short))
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else body)

        def log_message(self, *_):
            pass

        do_HEAD = do_PUT = do_GET

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def calls(db, url, options):
    stored = db.create_graph("g", PATH)
    return [
        lambda: db.create_graph("h", f"{url}/e.csv", storage_options=options),
        lambda: db.create_graph("h", f"{url}/*.csv", storage_options=options),
        lambda: db.import_graph("h", url, storage_options=options),
        lambda: stored.export(url, storage_options=options),
        lambda: stored.write_distances(url, storage_options=options),
    ]


def assert_fails(call, words, *secrets):
    with pytest.raises(StmError, match=words) as raised:
        call()
    told = str(raised.value) + "".join(traceback.format_exception(raised.value, limit=0))
    assert not [secret for secret in secrets if secret in told]


def test_in_and_out_with_storage_options(here, s3, bucket, options):
    s3.put_object(Bucket=bucket, Key="in/", Body=b"")
    s3.put_object(Bucket=bucket, Key="in/e.csv", Body=CSV)
    s3.put_object(Bucket=bucket, Key="v.csv", Body=b"id\n0\n")
    with stmsql.connect("g.duckdb") as db:
        for rows in ("in/e.csv", "in/", "in/*.csv"):
            arguments = {"vertices": f"s3://{bucket}/v.csv", "replace": True, "storage_options": options}
            assert_is(stored := db.create_graph("g", f"s3://{bucket}/{rows}", **arguments), PATH)
        for _ in range(2):
            stored.export(f"s3://{bucket}/out", storage_options=options)
        assert_is(db.import_graph("copy", f"s3://{bucket}/out/", storage_options=options), PATH)
    for content in [Path("g.duckdb").read_bytes(), *objects(s3, bucket).values()]:
        assert options["secret"].encode() not in content
    assert [path.name for path in here.iterdir()] == ["g.duckdb"]


def test_the_command_line_and_sql_use_the_environment(here, s3, bucket, environment):
    s3.put_object(Bucket=bucket, Key="e.csv", Body=CSV)
    cli("sql", "g.duckdb", stdin=f"FROM stm_create_graph('g', 's3://{bucket}/e.csv')")
    cli("distances", "g.duckdb", "g", "--max-distance", "2", "-o", f"s3://{bucket}/d.parquet")
    assert_is_a_path_within_two(objects(s3, bucket, "d.").values(), 4)


def test_a_data_set_resumes(db, s3, bucket, options):
    stored = db.create_graph("g", nx.path_graph(1100))
    stored.write_distances(f"s3://{bucket}", max_distance=2, storage_options=options)
    kept, cut, lost = (parts := objects(s3, bucket, "part"))
    s3.put_object(Bucket=bucket, Key=kept, Body=parts[kept], Metadata={"run": "first"})
    s3.put_object(Bucket=bucket, Key=cut, Body=b"")
    s3.delete_object(Bucket=bucket, Key=lost)
    stored.write_distances(f"s3://{bucket}/", max_distance=2, storage_options=options)
    assert s3.head_object(Bucket=bucket, Key=kept)["Metadata"] == {"run": "first"}
    assert_is_a_path_within_two(objects(s3, bucket, "part").values(), 1100)


def test_dask_workers_write_their_own_parts(db, here, s3, bucket, options, environment, monkeypatch):
    """The workers' own environment leads nowhere, so they reach the store only with the options that they are sent."""
    stored = db.create_graph("g", nx.path_graph(1100))
    upload, uploaded_here = Remote.upload, []
    monkeypatch.setattr(Remote, "upload", lambda file, path: (uploaded_here.append(file.name), upload(file, path)))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        nowhere = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{deaf.getsockname()[1]}"}
        with Cluster(here / "cluster", environment=nowhere) as cluster:
            write = partial(stored.write_distances, max_distance=2, scheduler=cluster.address)
            write(f"s3://{bucket}/all", storage_options=options)
            assert uploaded_here == ["_manifest.parquet"]
            assert_fails(lambda: write(f"s3://{bucket}/cut"), "part-.*connection failed or was lost", options["secret"])
            assert_fails(lambda: write(f"memory://{bucket}"), "means the same on every machine")
    assert_is_a_path_within_two(objects(s3, bucket, "all/part").values(), 1100)


@pytest.mark.parametrize("status", [403, 500, 503])
def test_a_listing_that_fails_keeps_the_stored_graph(db, s3, bucket, options, status):
    for source, target in PATH.edges:
        s3.put_object(Bucket=bucket, Key=f"edges/{source}/part.csv", Body=b"source,target\n%d,%d\n" % (source, target))
    failing = []

    def relay(request):
        """It fails each listing that would show the second folder's file."""
        query = parse_qs(urlsplit(request.path).query)
        prefix = query.get("prefix", [""])[0]
        shows_it = prefix == "edges/1/" or ("edges/1/".startswith(prefix) and "delimiter" not in query)
        if failing and "list-type" in query and shows_it:
            code = {403: "AccessDenied", 500: "InternalError", 503: "ServiceUnavailable"}[status]
            return status, f"<Error><Code>{code}</Code><Message>Not now</Message></Error>".encode(), 0
        with closing(http.client.HTTPConnection(urlsplit(options["endpoint_url"]).netloc)) as store:
            store.request("GET", request.path, headers=dict(request.headers))
            answer = store.getresponse()
            is_folder = request.command == "HEAD" and answer.status != 200
            return answer.status, b"" if is_folder else answer.read(), 0

    with serving(relay) as host:
        build = partial(
            db.create_graph, "g", replace=True, storage_options=options | {"endpoint_url": f"http://{host}"}
        )
        for name in ("edges/*/part.csv", "edges/**/*.csv", "edges"):
            failing.clear()
            assert_is(build(f"s3://{bucket}/{name}"), PATH)
            failing.append(True)
            with pytest.raises(StmError, match=f"Cannot list 's3://{bucket}/edges"):
                build(f"s3://{bucket}/{name}")
            assert_is(db.graph("g"), PATH)


def test_keys_that_differ_only_after_a_question_mark(db, s3, bucket, options):
    for source, target in PATH.edges:
        s3.put_object(Bucket=bucket, Key=f"in/e.csv?v={source}", Body=b"source,target\n%d,%d\n" % (source, target))
    for name in ("in", "in/e.*"):
        assert_is(db.create_graph("g", f"s3://{bucket}/{name}", replace=True, storage_options=options), PATH)


def test_a_missing_bucket(db, s3, options):
    for call in calls(db, "s3://absent/x", options):
        assert_fails(call, "'s3://absent/x.*': the bucket does not exist")
    assert "absent" not in [entry["Name"] for entry in s3.list_buckets()["Buckets"]]


def test_a_refusal(db, options):
    body = f"<Error><Code>AccessDenied</Code><Message>Not {options['key']}</Message></Error>".encode()
    with serving(lambda _: (403, body, 0)) as host:
        for call in calls(db, "s3://bucket/x", options | {"endpoint_url": f"http://{host}"}):
            assert_fails(call, "access was refused", options["key"], options["secret"])


def test_a_store_that_does_not_answer(db, options):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for call in calls(db, "s3://bucket/x", options | {"endpoint_url": f"http://127.0.0.1:{deaf.getsockname()[1]}"}):
            assert_fails(call, "connection failed or was lost", options["secret"])


def test_http_with_a_login_and_a_signature(here):
    def answer(request):
        name, _, query = request.path[1:].partition("?")
        if query != "sig=s1gnature" or request.headers["Authorization"] != "Basic bWU6aHVudGVyMg==":
            return 403, b"", 0
        file = here / name.removeprefix("cut/")
        return (200, file.read_bytes(), 9 * name.startswith("cut/")) if file.exists() else (404, b"", 0)

    (here / "e.csv").write_bytes(CSV)
    with serving(answer) as host:
        url = f"http://me:hunter2@{host}/{{}}?sig=s1gnature".format
        results = [
            cli("build", "g.duckdb", "g", url("e.csv")),
            cli("verify", "g.duckdb", "g", url("e.csv")),
            cli("update", "g.duckdb", "g", "--add", url("e.csv")),
            cli("export", "g.duckdb", "g", "out"),
            cli("import", "g.duckdb", "copy", url("out")),
        ]
        told = "".join(result.output for result in results) + (here / "g.duckdb").read_text("latin-1")
        assert f"http://{host}/e.csv" in told
        assert "hunter2" not in told
        assert "s1gnature" not in told
        with stmsql.connect("g.duckdb") as db:
            assert_is(db.graph("copy"), PATH)
            for rows, words in [
                (url("none.csv"), "no such file"),
                (url("cut/e.csv"), "connection failed or was lost"),
                (url("e.csv") + "x", "access was refused"),
            ]:
                assert_fails(lambda rows=rows: db.create_graph("h", rows), words, "hunter2", "s1gnature")
            assert_fails(lambda: db.graph("g").export(url("new")), "can only be read", "hunter2", "s1gnature")


def test_https_checks_the_certificate(here):
    certificate, key = make_ssl_devcert(str(here / "server"), host="localhost")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with serving(lambda _: (200, CSV, 0), tls) as host:
        command = f"stmsql build g.duckdb g https://{host.replace('127.0.0.1', 'localhost')}/e.csv"
        assert "certificate verify failed" in run(command, status=1).stderr
        run(command, env=os.environ | {"SSL_CERT_FILE": certificate})
    with stmsql.connect("g.duckdb") as db:
        assert_is(db.graph("g"), PATH)
