"""Uploads, submits, polls and kills with the stock clients, and prints what it saw. Argument: the endpoint."""
import io
import json
import sys
import tarfile
import time

from hdfs import HdfsError, InsecureClient
from yarn_api_client import ResourceManager
from yarn_api_client.errors import APIError

files = InsecureClient(sys.argv[1], user="ada")
yarn = ResourceManager([sys.argv[1]])


def resource(name, path, kind):
    status = files.status(path)
    value = {"resource": "hdfs://namenode:8020" + files.resolve(path), "type": kind, "visibility": "APPLICATION",
             "size": status["length"], "timestamp": status["modificationTime"]}
    return {"key": name, "value": value}


def submit(command, resources):
    application = yarn.cluster_new_application().data["application-id"]
    spec = {"commands": {"command": command}, "local-resources": {"entry": resources},
            "environment": {"entry": [{"key": "WHO", "value": "Ada"}]}}
    yarn.cluster_submit_application({"application-id": application, "application-name": "python",
                                     "am-container-spec": spec, "resource": {"memory": 1024, "vCores": 1}})
    return application


def wait(application, *states):
    while yarn.cluster_application_state(application).data["state"] not in states + ("FINISHED", "FAILED", "KILLED"):
        time.sleep(0.2)
    return yarn.cluster_application(application).data["app"]


def failure_of(action):
    try:
        action()
    except (HdfsError, APIError) as error:
        return str(error)


archive = io.BytesIO()
with tarfile.open(fileobj=archive, mode="w:gz") as tar:
    member = tarfile.TarInfo("greeting.txt")
    member.size = 5
    tar.addfile(member, io.BytesIO(b"Hello"))

files.makedirs("staging")
files.write("staging/data.tgz", archive.getvalue())
with files.write("staging/draft é.sh") as writer:
    writer.write(b'echo "$(cat data/greeting.txt),')
files.write("staging/draft é.sh", b' $1"\n', append=True)
files.rename("staging/draft é.sh", "staging/run.sh")
with files.read("staging/run.sh", encoding="utf-8") as reader:
    script = reader.read()

resources = [resource("run.sh", "staging/run.sh", "FILE"), resource("data", "staging/data.tgz", "ARCHIVE")]
finished = wait(submit("bash run.sh {{WHO}}", resources))
sleeper = wait(submit("sleep 600", []), "RUNNING")["id"]
attempt = yarn.cluster_application_attempts(sleeper).data["appAttempts"]["appAttempt"][0]["appAttemptId"]
seen = {
    "script": script,
    "listed": files.list("staging"),
    "exists": failure_of(lambda: files.write("staging/run.sh", b"")),
    "finished": finished,
    "running": len(yarn.cluster_applications(states=["RUNNING"]).data["apps"]["app"]),
    "containers": json.dumps(yarn.cluster_application_attempt_containers(sleeper, attempt).data),
    "queue": yarn.cluster_scheduler_queue("default")["resourcesUsed"],
    "nodes": len(yarn.cluster_nodes().data["nodes"]["node"]),
    "unknown": failure_of(lambda: yarn.cluster_application("application_1_0001")),
}
yarn.cluster_application_kill(sleeper)
seen["killed"] = wait(sleeper)
seen["metrics"] = yarn.cluster_metrics().data["clusterMetrics"]
seen["deleted"] = [files.delete("staging", recursive=True), files.status("staging", strict=False)]
print(json.dumps(seen))
