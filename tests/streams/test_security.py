"""TLS, logins, and exactly the ACLs that docs/security.md lists."""

import os
import re
import shutil
import socket
import ssl
import sys
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from confluent_kafka import ConsumerGroupState, KafkaException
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

from streams.agents.application import FaustGroup
from streams.agents.credentials import faust_credentials
from streams.common.errors import RunError, UsageError
from streams.common.processes import free_port
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader
from streams.kafka.writer import PROMPT_WRITING, Writer
from tests.support.commands import fetch, sievecast, wait_until
from tests.support.logins import iam_gateway, private_certificates, signer_of, token_server
from tests.support.needs import ROOT, need
from tests.support.pipelines import Pipeline, apache_kafka, counted

PASSWORD = "correct-horse-battery"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The plain port is the administrator's, and the product gets only the secured one."""
    need(shutil.which("openssl"), "needs openssl to make a certificate")
    folder, port = tmp_path_factory.mktemp("secured"), free_port()
    certificates, logins = private_certificates(folder), "org.apache.kafka.common.security"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates.server,
        "sasl.enabled.mechanisms": "SCRAM-SHA-256,OAUTHBEARER",
        "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": (
            f"{logins}.scram.ScramLoginModule required;"
        ),
        "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
            f"{logins}.oauthbearer.OAuthBearerLoginModule required;"
        ),
        "connections.max.reauth.ms": 3_600_000,  # with any limit, a session ends with its token
        "auto.create.topics.enable": "true",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    with apache_kafka(folder, {"SASL_SSL": port}, settings) as kafka:
        yield SimpleNamespace(plain=kafka.address, port=port, certificates=certificates)


@pytest.fixture
def pipeline(secured, start, tmp_path):
    pipeline = Pipeline(secured.plain, start)
    (config := tmp_path / "sievecast.toml").write_text(f"""
        brokers = "127.0.0.1:{secured.port}"
        name = "{pipeline.name}"
        [kafka]
        security.protocol = "SASL_SSL"
        ssl.ca.location = "{secured.certificates.authority}"
        sasl.mechanism = "SCRAM-SHA-256"
        sasl.username = "{pipeline.name}"
        sasl.password = "{PASSWORD}"
    """)
    pipeline.flags = ["--config", config]
    hashing = ScramCredentialInfo(ScramMechanism.SCRAM_SHA_256, 4096)
    user = UserScramCredentialUpsertion(pipeline.name, hashing, PASSWORD.encode())
    pipeline.admin.alter_user_scram_credentials([user])[pipeline.name].result()
    return pipeline


@pytest.fixture
def provider(secured):
    with token_server(secured.certificates, PASSWORD) as server:
        yield server


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """An environment in which AWS's library finds no credentials, and has nowhere else to ask."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    return monkeypatch


@pytest.fixture
def connect(secured, pipeline):
    """Makes a connection for tests that run the product's clients in this process."""

    def connect(login, port=secured.port):
        trust = {"ssl.ca.location": str(secured.certificates.authority)}
        properties = {"security.protocol": "SASL_SSL", **trust, **login}
        return Connection(f"127.0.0.1:{port}", pipeline.name, properties)

    return connect


def scram(pipeline, password=PASSWORD):
    user = {"sasl.username": pipeline.name, "sasl.password": password}
    return {"sasl.mechanism": "SCRAM-SHA-256", **user}


def oidc(pipeline, secured, provider, secret=PASSWORD):
    return {
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.method": "oidc",
        "sasl.oauthbearer.token.endpoint.url": provider.url,
        "sasl.oauthbearer.client.id": pipeline.name,
        "sasl.oauthbearer.client.secret": secret,
        "sasl.oauthbearer.scope": "kafka",
        "https.ca.location": str(secured.certificates.authority),
    }


def unsecured(config):
    switches = {"sasl.mechanisms": "OAUTHBEARER", "enable.sasl.oauthbearer.unsecure.jwt": "true"}
    return switches | {"sasl.oauthbearer.config": config}


def as_variables(properties):
    return {
        "SIEVECAST_KAFKA_" + name.upper().replace(".", "_"): value
        for name, value in properties.items()
    }


def joined_by_faust(connection, topic):
    """The partitions that Faust is given."""
    with closing(FaustGroup(connection, lambda _: None, lambda _: None)) as group:
        group.subscribe((topic,))
        return wait_until(lambda: group.poll() or group.partitions, "Faust has joined")


def grant_documented_acls(pipeline, without=()):
    page, bindings = (ROOT / "docs/security.md").read_text(), []
    rows = re.findall(r"^\| (Topic|Group) \| ([^|]+) \| ([A-Za-z, ]+) \|", page, re.MULTILINE)
    for kind, name, operations in rows:
        resource = (
            (pipeline.topic, "LITERAL") if "input" in name else (f"{pipeline.name}.", "PREFIXED")
        )
        for operation in set(operations.split(", ")).difference(without):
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
    pipeline.send([{"text": "storm"}, {"text": "bridge"}, b"{broken"])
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


def test_an_agent_runs_with_the_same_acls_and_never_creates_its_input(pipeline):
    grant_documented_acls(pipeline)
    pipeline.topic = f"{pipeline.name}.posts"  # under this prefix it has the right to
    group = f"{pipeline.name}.online-csg.agents"

    def is_seated_with_nothing_to_read():
        try:
            found = pipeline.admin.describe_consumer_groups([group])[group].result()
        except KafkaException:
            return False
        shares = [member.assignment.topic_partitions for member in found.members]
        return found.state == ConsumerGroupState.STABLE and shares == [[]]

    def exists():
        return pipeline.topic in pipeline.admin.list_topics(timeout=10).topics

    often = as_variables({"topic.metadata.refresh.interval.ms": "200"})
    agent = pipeline.agent("online-csg", "--cost", 0.1, "--objective", "keywords", env=often)
    wait_until(lambda: exists() or is_seated_with_nothing_to_read(), "Faust has asked for it")
    assert not exists()
    pipeline.create(2)
    agent.logged("reading")  # only Faust, with its own login, gets it this far
    pipeline.send([{"text": "storm"}, {"text": "bridge"}])
    counted(agent, 2)
    assert PASSWORD not in agent.log + fetch(f"{agent.url}/metrics")[1]
    pipeline.admin.delete_topics([pipeline.topic])[pipeline.topic].result()
    wait_until(is_seated_with_nothing_to_read, "Faust has seen it go")
    assert not exists()


def test_without_the_right_to_create_topics_it_says_which_are_needed(pipeline):
    [line] = pipeline.run("coordinator", "--topics", pipeline.topic, code=1).stderr.splitlines()
    assert "Ask an administrator" in line
    assert f"{pipeline.name}.state (cleanup.policy=compact" in line


def test_a_wrong_secret_and_an_unknown_certificate_are_each_told_in_one_line(
    pipeline, secured, provider
):
    attempts = {
        "uthentication": pipeline.start(
            "summary", env={"SIEVECAST_KAFKA_SASL_PASSWORD": "wrong-horse"}
        ),
        "OAUTHBEARER token.*invalid_client": pipeline.start(
            "summary", env=as_variables(oidc(pipeline, secured, provider, "wrong-horse"))
        ),
        "certificate": pipeline.start("summary", env={"SIEVECAST_KAFKA_SSL_CA_LOCATION": "probe"}),
    }
    for cause, attempt in attempts.items():
        assert attempt.process.wait(60) == 1
        [line] = attempt.log.splitlines()
        assert re.search(cause, line)
        assert "horse" not in line


def test_a_secret_in_a_librarys_message_is_hidden(embedded):
    env = {"SIEVECAST_KAFKA_SASL_PASSWORD": PASSWORD, "SIEVECAST_KAFKA_SECURITY_PROTOCOL": PASSWORD}
    refusal = sievecast("summary", "--brokers", embedded.address, env=env, code=2).stderr
    assert '"***"' in refusal


def test_an_agent_logs_in_by_oidc_and_outlives_its_tokens(pipeline, secured, provider):
    """An agent has every kind of client: admin, producer, consumer and Faust's."""
    grant_documented_acls(pipeline)
    pipeline.create(1)
    provider.lifetime = 4
    env = as_variables(oidc(pipeline, secured, provider) | {"debug": "security,conf"})
    env["SSL_CERT_FILE"] = env.pop("SIEVECAST_KAFKA_HTTPS_CA_LOCATION")  # as if a public CA's
    agent = pipeline.agent("online-csg", "--cost", 0.1, "--objective", "keywords", env=env)
    agent.logged("reading")
    all_expired_at, provider.lifetime = time.time() + provider.lifetime, 600
    wait_until(lambda: time.time() > all_expired_at, "the first tokens have expired")
    pipeline.send([{"text": "storm"}, {"text": "bridge"}])
    counted(agent, 2)  # Faust must fetch them, or nothing would tell that they are there
    assert "OAUTHBEARER" in agent.log
    assert not any(secret in agent.log for secret in [PASSWORD, *provider.issued])


def test_clients_that_nobody_polls_get_new_tokens(pipeline, connect):
    grant_documented_acls(pipeline)
    pipeline.create(1, topic := f"{pipeline.name}.notes")
    connection = connect(unsecured(f"principal={pipeline.name} lifeSeconds=2"))
    admin, writer = connection.reach(), Writer(connection, {"message.timeout.ms": 30_000})
    with closing(writer), closing(Reader(connection, BULK_READING)) as reader:
        all_expired_at = time.time() + 2
        wait_until(lambda: time.time() > all_expired_at, "the first tokens have expired")
        assert topic in admin.list_topics(timeout=30).topics
        writer.send(topic, b"note")
        writer.flush()
        assert reader.offsets(f"{topic}:0") == (0, 1)


def test_every_client_logs_in_by_iam(pipeline, secured, connect, aws):
    grant_documented_acls(pipeline)
    pipeline.create(1, topic := f"{pipeline.name}.notes")
    aws.setenv("AWS_ACCESS_KEY_ID", pipeline.name)
    aws.setenv("AWS_SECRET_ACCESS_KEY", PASSWORD)
    aws.setenv("AWS_REGION", "eu-west-1")
    with ExitStack() as stack:
        gateway = iam_gateway(secured.certificates, secured.port, "eu-west-1", PASSWORD)
        connection = connect({"sasl.mechanism": "AWS_MSK_IAM"}, stack.enter_context(gateway))
        assert topic in connection.reach().list_topics(timeout=30).topics
        writer = stack.enter_context(closing(Writer(connection, PROMPT_WRITING)))
        writer.send(topic, b"note")
        writer.flush()
        reader = stack.enter_context(closing(Reader(connection, BULK_READING)))
        reader.start({f"{topic}:0": None})
        assert [message.value() for message in reader.until_end()] == [b"note"]
        assert joined_by_faust(connection, topic) == {f"{topic}:0"}


@pytest.mark.parametrize(
    ("brokers", "region"),
    [
        ("b-1.posts.a1b2c3.c2.kafka.eu-north-1.amazonaws.com:9098,b-2.example:9098", "eu-north-1"),
        ("boot-a1b2c3.c1.kafka-serverless.us-east-2.amazonaws.com:9098", "us-east-2"),
        ("kafka.example:9098", "sa-east-1"),
    ],
)
def test_an_iam_token_is_signed_for_the_brokers_region(aws, brokers, region):
    """Signing is arithmetic: no client is made, and these names are never looked up."""
    aws.setenv("AWS_ACCESS_KEY_ID", "dummy")
    aws.setenv("AWS_SECRET_ACCESS_KEY", PASSWORD)
    aws.setenv("AWS_DEFAULT_REGION", "sa-east-1")
    login = Connection(brokers, properties={"sasl.mechanism": "AWS_MSK_IAM"}).login
    token = login.tokens.current()
    assert signer_of(token.value, region, PASSWORD) == "dummy"
    assert 0 < token.expires_at - time.time() <= 900
    assert login.properties["security.protocol"] == "SASL_SSL"


def test_an_iam_login_says_what_it_lacks(connect, aws):
    def log_in():
        connect({"sasl.mechanism": "AWS_MSK_IAM"}).reach()

    with pytest.raises(UsageError, match="set AWS_REGION"):
        log_in()
    aws.setenv("AWS_REGION", "eu-west-1")
    with pytest.raises(RunError, match="no AWS credentials"):
        log_in()
    aws.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    with pytest.raises(UsageError, match="msk extra"):
        log_in()


def test_faust_trusts_the_private_ca_that_librdkafka_trusts(pipeline, secured, monkeypatch):
    def as_in_python_3_13(*arguments, create=ssl.create_default_context, **options):
        context = create(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def shake_hands(context):
        with socket.create_connection(("127.0.0.1", secured.port)) as plain:
            context.wrap_socket(plain, server_hostname="127.0.0.1").close()

    authority = str(secured.certificates.authority)
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        shake_hands(as_in_python_3_13(cafile=authority))
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    properties = {"security.protocol": "SSL", "ssl.ca.location": authority}
    shake_hands(faust_credentials(Connection("127.0.0.1", properties=properties).login).context)


def test_faust_names_the_cause_of_each_refusal(pipeline, secured, provider, connect, capfd, caplog):
    by_oidc = oidc(pipeline, secured, provider)
    provider.lifetime = -2
    refusals = {
        "its certificate is not trusted.*issuer": scram(pipeline) | {"ssl.ca.location": "probe"},
        "invalid credentials": scram(pipeline, "wrong-horse"),
        "does not offer PLAIN": scram(pipeline) | {"sasl.mechanism": "PLAIN"},
        "401.*invalid_client": by_oidc | {"sasl.oauthbearer.client.secret": "wrong-horse"},
        "token.*certificate": by_oidc | {"https.ca.location": "probe"},
        "token.*expired": by_oidc,
        "refuses the token.*invalid_token": unsecured("principal=me principalClaimName=other"),
    }
    for cause, login in refusals.items():
        with pytest.raises(RunError, match=cause):
            joined_by_faust(connect(login), pipeline.topic)
    assert (capfd.readouterr().err, caplog.messages) == ("", [])


def test_faust_says_when_it_may_not_join_its_group(pipeline, connect, capfd):
    grant_documented_acls(pipeline, without=["Read"])
    with pytest.raises(RunError, match=f"may not.*{pipeline.name}.agents"):
        joined_by_faust(connect(scram(pipeline)), f"{pipeline.name}.posts")
    assert capfd.readouterr().err == ""


def test_a_fatal_producer_error_ends_a_worker_in_one_line(pipeline):
    """Brokers give no producer id to a user who may write nowhere, and that is fatal."""
    grant_documented_acls(pipeline, without=["Write"])
    worker = pipeline.worker()
    assert worker.process.wait(90) == 1
    assert re.search("ERROR cannot write.*authorization failed", worker.log.splitlines()[-1])
