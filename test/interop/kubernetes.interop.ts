// Prerequisites: python, kubernetes-validate
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { Manifests } from '../../lib/platform/kubernetes/manifests.js'
import { ApiServer, RBAC } from '../platform/kubernetes/api-server.js'
import { PEERS } from './peers/catalog.js'

const VALIDATE = `
import json, sys, kubernetes_validate
problems = []
for manifest in json.load(sys.stdin):
    try:
        kubernetes_validate.validate(manifest, sys.argv[1], strict=True)
    except kubernetes_validate.ValidationError as error:
        problems.append(manifest["kind"] + ": " + error.message)
print(json.dumps(problems))
`

let PYTHONPATH
let sent

const problemsOf = (manifests, release) =>
  JSON.parse(
    execFileSync('python3', ['-c', VALIDATE, release], {
      input: JSON.stringify(manifests),
      env: { ...process.env, PYTHONPATH },
      encoding: 'utf8',
    }),
  )

/** What reaches an API server through the client library, which could drop or rename a field on the way. */
beforeAll(async () => {
  PYTHONPATH = await PEERS['kubernetes-validate'].install()
  const full = JSON.parse(
    readFileSync(new URL('../fixtures/formats/kubernetes-cluster-v1.json', import.meta.url), 'utf8'),
  )
  const variants = [
    { 'kubernetes.cluster-id': 'least', 'kubernetes.container.image': 'millrace' },
    ...['ClusterIP', 'NodePort', 'LoadBalancer', 'Headless_ClusterIP'].map((type, index) => ({
      ...full.settings,
      'kubernetes.cluster-id': `full-${index}`,
      'kubernetes.rest-service.exposed.type': type,
    })),
  ]
  const api = await new ApiServer().listen()
  const built = []
  for (const [index, settings] of variants.entries()) {
    const manifests = new Manifests({ ...full, settings })
    const { namespace, clusterId } = manifests.options
    const submitter = api.client(namespace)
    const environment = { MILLRACE_TABLE: 'table' }
    const deployment = manifests.deployment(environment, index % 2 === 0)
    const { uid } = (await submitter.createDeployment(deployment)).metadata
    const configMap = manifests.configMap(uid, environment)
    const services = manifests.services(uid)
    const request = { version: 1, containerId: 'container_1767225600000_0001_01_000002', slots: 4, memoryMb: 4096 }
    const pod = manifests.taskManager(uid, `${clusterId}-taskmanager-1-1`, request)
    await submitter.createConfigMap(configMap)
    for (const service of services) await submitter.createService(service)
    api.bound.add(namespace)
    await api.client(namespace, `system:serviceaccount:${namespace}:millrace`).createPod(pod)
    built.push(deployment, configMap, ...services, pod)
  }
  api.close()
  sent = api.received
  expect(sent).toEqual(built)
})

test.each(['1.25', '1.31', '1.37'])('every manifest passes the strict schemas of Kubernetes %s', (release) => {
  expect(sent).toHaveLength(25)
  expect(problemsOf([...sent, ...RBAC], release)).toEqual([])
})

test('the validator notices a misspelt field and a wrong type', () => {
  const [deployment, pod] = structuredClone([sent[0], sent[4]])
  deployment.spec.replicas = 'one'
  pod.spec.containers[0].imagePolicy = 'Always'
  expect(problemsOf([deployment, pod], '1.37')).toHaveLength(2)
})
