import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createTokenStore } from '../../../functions/wiring/gate.js'
import { mintToken } from '../../../lib/api/access/tokens.js'
import { isAlive, openSandbox } from '../../support/cli.js'
import { waitFor } from '../../support/wait-for.js'
import { ApiServer } from './api-server.js'
import { buildImage } from './image.js'
import { Node } from './node.js'

const LINES = Array.from({ length: 120 }, (_, line) => `every w${line % 10} w${line % 3}`)
export const COUNTS = {}
for (const word of LINES.join(' ').split(' ')) COUNTS[word] = (COUNTS[word] ?? 0) + 1

/** What WordCount writes for the book if no record is lost or counted twice. */
export const EVERY_ROLLING_COUNT = Object.entries(COUNTS)
  .flatMap(([word, total]) => Array.from({ length: total }, (_, index) => JSON.stringify({ word, count: index + 1 })))
  .sort()

export const namesOf = (objects) => objects.map(({ metadata }) => metadata.name).sort()

export async function committedLines(folder) {
  const parts = (await readdir(folder)).filter((name) => !/^[._]/.test(name))
  const texts = await Promise.all(parts.map((name) => readFile(join(folder, name), 'utf8')))
  return texts.join('').trim().split('\n').sort()
}

/** A local cloud, an API server and a node. Each test takes a namespace, whose image has the same name. */
export async function startTestCluster() {
  const sandbox = await openSandbox()
  const api = await new ApiServer().listen()
  const node = new Node(api, join(sandbox.directory, 'pods'))
  const { endpoint } = await sandbox.dev()
  const get = async (path) => (await fetch(`${endpoint}/api/v1${path}`)).json()
  const deployment = await get('/kubernetes/environment')
  // The local cloud has no table of tokens, so its one table holds them too.
  const secret = {
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    MILLRACE_TOKEN_TABLE: deployment.MILLRACE_TABLE,
  }
  node.secrets.set('aws', secret)
  const reader = mintToken({ name: 'reader', role: 'read', createdAtMs: 0 })
  await createTokenStore({ ...deployment, ...secret }).add(reader.record)
  const fromSecret = Object.keys(secret).map((key) => `env:${key},secret:aws,key:${key}`)

  return {
    sandbox,
    api,
    node,
    get,
    readToken: reader.token,
    image: buildImage(join(sandbox.directory, 'image')),
    book: await sandbox.write('book.txt', LINES.join('\n')),
    env: { MILLRACE_ENDPOINT: endpoint, KUBECONFIG: await sandbox.write('kubeconfig', api.kubeconfig()) },

    flagsFor: (namespace) =>
      [
        'kubernetes.cluster-id=counts',
        `kubernetes.namespace=${namespace}`,
        `kubernetes.container.image=${namespace}:1`,
        'kubernetes.jobmanager.service-account=millrace',
        `kubernetes.env.secretKeyRef=${fromSecret.join(';')}`,
        'rest.bind-address=127.0.0.1',
        'heartbeat.timeout=40s',
      ].map((setting) => `-D${setting}`),

    podsOf: (namespace, component) =>
      api.list(namespace, 'Pod').filter(({ metadata }) => metadata.labels.component === component),

    /** Resolves once the namespace has no object and no process. */
    async emptied(namespace) {
      const runs = (each) => each.namespace === namespace && isAlive(each.child.pid)
      await waitFor(
        `${namespace} to empty`,
        () => api.list(namespace).length === 0 && ![...node.processes.values()].some(runs),
      )
    },

    async stop() {
      await node.stop()
      api.close()
      await sandbox.dispose()
    },
  }
}
