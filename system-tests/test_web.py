"""The web application in Chromium, behind Apache and Shibboleth, with a login at SimpleSAMLphp."""

import io
import random
import re
import signal
import sqlite3
import zipfile
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from harness.backend import Backend, diamond_database
from harness.browser import chromium, new_page, private_network
from harness.federation import Person, Saml
from harness.pages import examine, follow, press, sees
from harness.process import TEST_DATA, Service, binary, eventually, open_folder, run, write_script
from harness.web import ADMINS

HOSTILE = "<img src=x onerror=document.title='owned'>"
ADMIN = Person("admin@example.org", "The Admin", groups=[ADMINS])
PEOPLE = [Person(f"user{n}@example.org", f"User {n} {HOSTILE}" if n == 1 else f"User {n}") for n in range(5)]
CONTIGS = TEST_DATA / "contigs.fasta"

# Stands before DIAMOND, to hold a job in that stage.
DIAMOND = """#!/bin/sh
while [ "$1" = blastp ] && [ -e "${0%/*}/searching" ]; do sleep 0.1; done
exec diamond "$@"
"""


@pytest.fixture(scope="module")
def site():
    with private_network(), open_folder() as folder, ExitStack() as stack:
        proteins = (TEST_DATA / "proteins.fasta").read_text()
        (folder / "db.fasta").write_text(re.sub(r"(>UniRef50_TEST1) ", rf"\1 {HOSTILE} ", proteins))
        write_script(folder / "diamond", DIAMOND)
        saml = stack.enter_context(Saml(folder / "saml", [ADMIN, *PEOPLE]))
        settings = (
            f"{saml.settings}access.admin_groups = ['{ADMINS}']\ntokens.device_poll_interval = '1s'\n"
            "attempts.per_job = 1\n"
            "analysis.diamond = 'diamond'\n"
            f"analysis.databases.uniref50 = '{diamond_database(folder / 'db.fasta', folder / 'db.dmnd')}'\n"
        )
        backend = stack.enter_context(Backend(folder, settings, saml.url))
        saml.serve(backend.port)
        browser = stack.enter_context(chromium())
        yield SimpleNamespace(folder=folder, saml=saml, backend=backend, browser=browser, url=saml.url)


@pytest.fixture
def visit(site):
    """Logs a person in. Afterwards, no page of ours has had an error or asked another host for anything."""
    contexts, problems = [], []

    def visit(person):
        contexts.append(site.browser.new_context(ignore_https_errors=True))
        contexts[-1].set_default_timeout(90_000)
        page = contexts[-1].new_page()
        page.goto(site.url)
        page.get_by_role("link", name="Log in").click()
        site.saml.log_in(page, person)
        page.wait_for_url("**/app/jobs")
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and problems.append(line.text))
        ours = (site.url, site.saml.provider)
        page.on("request", lambda request: request.url.startswith(ours) or problems.append(request.url))
        return page

    yield visit
    for context in contexts:
        context.close()
    assert problems == []


@contextmanager
def searching(site):
    """Keeps every job in its search for as long as this lasts."""
    (site.folder / "searching").touch()
    try:
        yield
    finally:
        (site.folder / "searching").unlink()


def start(page, name, content, label=""):
    follow(page, "New analysis")
    page.wait_for_load_state()
    page.set_input_files("#picker", {"name": name, "mimeType": "text/plain", "buffer": content})
    sees(page, "Uploaded,")
    if label:
        page.fill("[data-renames]", label)
        page.press("[data-renames]", "Enter")
        expect(page.get_by_role("group", name=label, exact=True)).to_be_visible()
    press(page, "Start the analysis")


def test_from_the_saml_login_to_a_download_and_a_sign_out_at_the_provider(site, visit):
    page = visit(PEOPLE[0])
    examine(page, "jobs-empty")
    [cookie] = (cookie for cookie in page.context.cookies() if "metapipe-web" in cookie["name"])
    assert cookie["name"].startswith("__Host-") and cookie["secure"] and cookie["httpOnly"]

    follow(page, "New analysis")
    expect(page.locator("label[for=marref]")).to_contain_text("Not available here")
    expect(page.locator("label[for=uniref50]")).to_have_text("Search known proteins Searches UniRef50")
    drop = """text => {
        const data = new DataTransfer();
        data.items.add(new File([text], "fjord.fasta"));
        return data;
    }"""
    page.wait_for_load_state()
    page.dispatch_event("#drop", "drop", {"dataTransfer": page.evaluate_handle(drop, CONTIGS.read_text())})
    sees(page, "Uploaded, 12.7 KiB")
    page.fill("[data-renames]", "Balsfjord sediment, 120 m")
    examine(page, "new")
    with searching(site):
        page.press("#study", "Enter")
        sees(page, "The job is running")
        examine(page, "job-running")
        follow(page, "Jobs")
        expect(page.get_by_role("row", name="Balsfjord")).to_contain_text(re.compile("Running.*Search"))
    # Nobody reloads the list.
    sees(page, "Finished")
    follow(page, "Balsfjord sediment, 120 m")
    job = page.url
    sees(page, "12 genes")
    examine(page, "job-report")

    follow(page, "Genes")
    examine(page, "job-genes")
    page.fill("#q", "ONERROR")
    press(page, "Search")
    sees(page, "Rows 1–1 of 1")  # noqa: RUF001
    sees(page, HOSTILE)
    page.locator("tbody a").click()
    sees(page, "Neighbours on the contig")
    examine(page, "gene-hostile")
    follow(page, "Details")
    examine(page, "job-details")

    follow(page, "Downloads")
    with page.expect_download() as proteins:
        follow(page, "genes.prot.fasta")
    with page.expect_download() as archive:
        follow(page, "Download all as a zip file")
    assert archive.value.suggested_filename == "Balsfjord sediment, 120 m.zip"
    files = zipfile.ZipFile(io.BytesIO(archive.value.path().read_bytes()))
    assert files.testzip() is None and {"report.html", "provenance.json", "export.gb"} < set(files.namelist())
    assert files.read("genes.prot.fasta") == proteins.value.path().read_bytes() != b""
    report = new_page(site.browser)
    report.set_content(files.read("report.html").decode())
    examine(report, "report")

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.bring_to_front()
    press(page, "Copy link to genes.gff")
    sees(page, "Copied")
    examine(page, "job-downloads")
    fetch = ["curl", "-fsS", "--cacert", site.saml.ca, page.evaluate("navigator.clipboard.readText()")]
    assert run(fetch).stdout == files.read("genes.gff").decode()
    assert page.evaluate("[document.cookie, localStorage.length, sessionStorage.length]") == ["", 0, 0]

    plain = site.browser.new_context(java_script_enabled=False, ignore_https_errors=True).new_page()
    plain.context.add_cookies([cookie])
    plain.goto(f"{job}/genes")
    follow(plain, "Downloads")
    with plain.expect_download() as gff:
        follow(plain, "genes.gff")
    assert gff.value.path().read_bytes() == files.read("genes.gff")

    other_tab = page.context.new_page()
    follow(page, "Jobs")
    assert site.saml.sign_out(other_tab) == ["Success"]
    page.bring_to_front()
    sees(page, "Log in to go on.")
    examine(page, "welcome")
    assert plain.goto(job).status == 401 and "401" in run(fetch, code=22).stderr


def test_names_stay_text_and_a_stored_page_has_no_reach(site, visit):
    page = visit(PEOPLE[1])
    name = f"{HOSTILE}.fasta"
    start(page, name, b"><b>x</b>\nACGT\n><b>x</b>\nACGT\n")
    sees(page, f"{name}, line 3, record “<b>x</b>”: the id is the same as on line 1")
    examine(page, "new-refused")
    press(page, f"Remove {name}")
    expect(page.locator(".member")).to_have_count(0)

    (extra := site.folder / "extra").mkdir()
    (extra / "chart.html").write_text(
        "<p id=out></p><script>try { document.cookie }"
        "catch (e) { out.textContent = origin + ' ' + e.name }</script>"
    )
    # While the database is busy, the sample cannot become a job.
    with closing(sqlite3.connect(site.backend.data / "metapipe.db", timeout=30)) as database:
        database.execute("BEGIN IMMEDIATE")
        start(page, "named.fasta", CONTIGS.read_bytes().replace(b">NODE_1", b"><img/src=x>"), HOSTILE)
        sees(page, "Every record is read")
        examine(page, "checking")
    sees(page, "Finished")
    (extra / "chart.html").unlink()
    extra.rmdir()
    follow(page, "Genes")
    sees(page, "<img/src=x>")
    examine(page, "job-genes-hostile")
    follow(page, "Downloads")
    follow(page, "View chart.html")
    expect(page.frame_locator("iframe").get_by_text("null SecurityError")).to_be_visible()
    examine(page, "job-chart")
    page.goto(f"{site.url}/app/jobs/nobody")
    examine(page, "not-found")


def test_an_upload_outlasts_a_lost_connection_a_restart_and_a_reload(site, visit):
    page, file = visit(PEOPLE[2]), site.folder / "large.fasta"
    file.write_bytes(random.Random(1).randbytes(48 << 20))
    follow(page, "New analysis")
    page.wait_for_load_state()
    devtools = page.context.new_cdp_session(page)
    devtools.send("Network.enable")

    def connect(speed, offline=False):
        conditions = {"offline": offline, "latency": 0, "downloadThroughput": -1, "uploadThroughput": speed}
        devtools.send("Network.emulateNetworkConditions", conditions)

    def stored():
        return max(
            (path for path in site.backend.data.glob("web/uploads/*/*")), key=lambda p: p.stat().st_size
        )

    def advances():
        before = stored().stat().st_size
        eventually(lambda: page.wait_for_timeout(100) or stored().stat().st_size > before + 100_000)

    connect(300_000)
    page.set_input_files("#picker", file)
    sees(page, re.compile(r"of 48.0 MiB, \d+ (s|min) left"))
    examine(page, "new-uploading")
    connect(300_000, offline=True)
    sees(page, "The connection is lost.")
    connect(300_000)
    advances()

    site.backend.stop(signal.SIGKILL)
    sees(page, "The connection is lost.")
    site.backend.start()
    advances()

    page.fill("#study", "Barents Sea")
    page.uncheck("#priam")
    page.on("dialog", lambda dialog: dialog.accept())
    page.reload()
    expect(page.locator("#study")).to_have_value("Barents Sea")
    expect(page.locator("#priam")).not_to_be_checked()
    sees(page, "Choose the same file again to go on.")
    offsets = []
    page.on("request", lambda request: offsets.append(request.headers.get("upload-offset")))
    connect(-1)
    page.set_input_files("#picker", file)
    sees(page, "Uploaded, 48.0 MiB")
    assert min(int(offset) for offset in offsets if offset) > 200_000
    assert stored().read_bytes() == file.read_bytes() and page.locator(".member").count() == 1


def test_the_keyboard_alone_runs_cancels_and_deletes_a_job(site, visit):
    page = visit(PEOPLE[3])

    def key_to(name):
        page.wait_for_load_state()
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == name:
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab never reaches {name}")

    with site.backend.holding():
        key_to("Try the example")
        sees(page, "The job is running")
        key_to("Cancel job")
        examine(page, "job-confirm")
        key_to("Yes, cancel it")
        sees(page, "The job was cancelled")
    key_to("Run again")
    sees(page, "Nothing needs to be uploaded.")
    examine(page, "again")
    page.go_back()
    key_to("Delete")
    key_to("Yes, delete it")
    sees(page, "No jobs yet")
    page.go_back()
    sees(page, "The job's files have been deleted")


def test_earlier_results_are_updated_without_calling_the_genes_again(site, visit):
    page = visit(PEOPLE[3])
    start(page, "old.fasta", CONTIGS.read_bytes().replace(b"NODE", b"OLD"))
    sees(page, "Finished")
    site.backend.stop()
    with (site.folder / "server.toml").open("a") as settings:
        settings.write("analysis.max_evalue = 1e-9\n")
    site.backend.start()

    page.reload()
    sees(page, "These are earlier results")
    examine(page, "job-outdated")
    follow(page, "Update them")
    expect(page.get_by_label("Update earlier results")).to_be_checked()
    press(page, "Start the analysis")
    sees(page, "Finished")
    expect(page.get_by_text("These are earlier results")).to_have_count(0)
    provenance = page.request.get(f"{page.url}/files/provenance.json").json()
    reused = provenance["job"]["attempts"][-1]["reused"]
    assert "genes" in reused and "uniref50.matches" not in reused
    assert provenance["inputs"][0]["file"] == "old.fasta"

    archive = zipfile.ZipFile(io.BytesIO(page.request.get(f"{site.url}/app/archive?q=old").body()))
    [only] = (name for name in archive.namelist() if name.endswith("provenance.json"))
    assert provenance["job"]["id"] in archive.read(only).decode()


def test_the_account_approves_a_terminal_and_an_admin_oversees_all(site, visit):
    page, admin = visit(PEOPLE[4]), visit(ADMIN)
    follow(page, "Account")
    home = {"HOME": str(site.folder / "home"), "SSL_CERT_FILE": str(site.saml.ca)}
    with Service([binary(), "login", site.url], site.folder / "login.log", env=home) as login:
        page.fill("#user_code", eventually(lambda: re.search(r"\b[A-Z]{4}-[A-Z]{4}\b", login.text()))[0])
        press(page, "Continue")
        page.click("button[value=allow]")
        assert login.process.wait(120) == 0
    page.goto(f"{site.url}/app/account")
    expect(page.get_by_role("button", name="Revoke")).to_have_count(1)
    examine(page, "account")
    page.fill("#name", "cluster")
    press(page, "Make")
    sees(page, "The secret is shown only now.")
    examine(page, "credential")

    start(page, "Malangen, surface.fasta", CONTIGS.read_bytes(), "Malangen, surface water")
    sees(page, "Finished")
    start(page, "a.fastq", b"@a\nACGT\n+\nIIII\n", "Ramfjord pilot reads")
    sees(page, "The job failed")
    examine(page, "job-failed")
    with searching(site):
        for n, name in enumerate(["Barents Sea, station 4", "Barents Sea, station 7", "Svalbard ice core"]):
            start(page, "c.fasta", CONTIGS.read_bytes().replace(b"NODE", b"N%d" % n), name)
            sees(page, "In queue")
        follow(page, "Jobs")
        sees(page, "Queued")
        expect(page.get_by_text("Searching")).to_have_count(2)
        examine(page, "jobs")

        follow(admin, "Admin")
        examine(admin, "admin-jobs")
        press(admin, "Cancel Svalbard ice core")
        press(admin, "Yes, cancel it")
        sees(page, "Cancelled")
    for tab in "Clients", "Audit log", "Users":
        follow(admin, tab)
        examine(admin, f"admin-{tab.split()[0].lower()}")
    admin.get_by_role("row", name="User 4").get_by_role("button", name="Block").click()
    sees(page, "Log in to go on.")
