"""TLS, SASL, and exactly the ACLs that docs/operations.md lists."""

import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from streams.processes import free_port
from tests.support.commands import fetch, sievecast, wait_until
from tests.support.needs import ROOT, need
from tests.support.pipelines import Pipeline, apache_kafka, counted

PASSWORD = "correct-horse-battery"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The plain port is the administrator's, and the product gets only the secured one."""
    need(shutil.which("openssl"), "needs openssl to make a certificate")
    folder, port = tmp_path_factory.mktemp("secured"), free_port()
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -keyout key.pem"
    names = "-out cert.pem -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"{request} {names}".split(), cwd=folder, check=True, capture_output=True)
    (folder / "both.pem").write_text(
        (folder / "key.pem").read_text() + (folder / "cert.pem").read_text()
    )
    login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "both.pem",
        "sasl.enabled.mechanisms": "SCRAM-SHA-256",
        "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": login,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    with apache_kafka(folder, {"SASL_SSL": port}, settings) as kafka:
        yield SimpleNamespace(plain=kafka.address, port=port, certificate=folder / "cert.pem")


@pytest.fixture
def pipeline(secured, start, tmp_path):
    pipeline = Pipeline(secured.plain, start)
    (config := tmp_path / "sievecast.toml").write_text(f"""
        brokers = "127.0.0.1:{secured.port}"
        name = "{pipeline.name}"
        [kafka]
        security.protocol = "SASL_SSL"
        ssl.ca.location = "{secured.certificate}"
        sasl.mechanism = "SCRAM-SHA-256"
        sasl.username = "{pipeline.name}"
        sasl.password = "{PASSWORD}"
    """)
    pipeline.flags = ["--config", config]
    scram = ScramCredentialInfo(ScramMechanism.SCRAM_SHA_256, 4096)
    user = UserScramCredentialUpsertion(pipeline.name, scram, PASSWORD.encode())
    pipeline.admin.alter_user_scram_credentials([user])[pipeline.name].result()
    return pipeline


def grant_documented_acls(pipeline):
    page, bindings = (ROOT / "docs/operations.md").read_text(), []
    rows = re.findall(r"^\| (Topic|Group) \| ([^|]+) \| ([A-Za-z, ]+) \|", page, re.MULTILINE)
    for kind, name, operations in rows:
        resource = (
            (pipeline.topic, "LITERAL") if "input" in name else (f"{pipeline.name}.", "PREFIXED")
        )
        for operation in operations.split(", "):
            bindings.append(
                AclBinding(
                    ResourceType[kind.upper()],
                    resource[0],
                    ResourcePatternType[resource[1]],
                    f"User:{pipeline.name}",
                    "*",
                    AclOperation[re.sub("(?<=.)([A-Z])", r"_\1", operation).upper()],
                    AclPermissionType.ALLOW,
                )
            )
    for answer in pipeline.admin.create_acls(bindings).values():
        answer.result()


def test_a_pipeline_runs_with_the_documented_acls_and_shows_no_secret(pipeline):
    grant_documented_acls(pipeline)
    pipeline.create(2)
    pipeline.send([{"text": "storm"}, {"text": "bridge"}, b"broken"])
    debug = {"SIEVECAST_KAFKA_DEBUG": "security,conf"}
    coordinator, worker = pipeline.coordinator(env=debug), pipeline.worker(env=debug)
    counted(coordinator, 2)
    assert "2 of 2 items" in pipeline.run("summary").stdout
    assert "SCRAM" in worker.log
    for service in (coordinator, worker):
        wait_until(lambda url=service.url: fetch(f"{url}/readyz")[0] == 200, "it is ready")
        assert PASSWORD not in service.log + fetch(f"{service.url}/metrics")[1]
    for role in ("state", "requests", "replies", "summary", "dead-letters"):
        values = [message.value() or b"" for message in pipeline.read(f"{pipeline.name}.{role}")]
        assert values
        assert PASSWORD.encode() not in b"".join(values)


def test_an_agent_runs_with_the_same_settings_and_acls(pipeline):
    grant_documented_acls(pipeline)
    pipeline.create(1)
    agent = pipeline.agent("online-csg", "--cost", 0.1, "--objective", "keywords")
    agent.logged("reading")  # only Faust, with its own login, gets it this far
    pipeline.send([{"text": "storm"}, {"text": "bridge"}])
    counted(agent, 2)
    assert PASSWORD not in agent.log + fetch(f"{agent.url}/metrics")[1]


def test_without_the_right_to_create_topics_it_says_which_are_needed(pipeline):
    [line] = pipeline.run("coordinator", "--topics", pipeline.topic, code=1).stderr.splitlines()
    assert "Ask an administrator" in line
    assert f"{pipeline.name}.state (cleanup.policy=compact" in line


def test_a_wrong_password_and_an_unknown_certificate_are_each_told_in_one_line(pipeline):
    attempts = {
        "uthentication": pipeline.start(
            "summary", env={"SIEVECAST_KAFKA_SASL_PASSWORD": "wrong-horse"}
        ),
        "certificate": pipeline.start("summary", env={"SIEVECAST_KAFKA_SSL_CA_LOCATION": "probe"}),
    }
    for cause, attempt in attempts.items():
        assert attempt.process.wait(60) == 1
        [line] = attempt.log.splitlines()
        assert cause in line
        assert "horse" not in line


def test_a_secret_in_a_librarys_message_is_hidden(embedded):
    env = {"SIEVECAST_KAFKA_SASL_PASSWORD": PASSWORD, "SIEVECAST_KAFKA_SECURITY_PROTOCOL": PASSWORD}
    refusal = sievecast("summary", "--brokers", embedded.address, env=env, code=2).stderr
    assert '"***"' in refusal
