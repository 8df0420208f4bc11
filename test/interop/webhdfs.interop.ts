// Prerequisites: jdk, hadoop
import { createHash, randomBytes } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { expect, test } from 'vitest'
import { createSandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { hadoopClassPath } from './hadoop/mini-cluster.js'
import { runJava } from './peers/java.js'

const sha256 = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex')

test("Hadoop's Java client stages 300 MB and reads it back, and a container gets the same bytes", async ({
  annotate,
}) => {
  const sandbox = await createSandbox()
  const [{ endpoint }, classPath] = await Promise.all([sandbox.dev(), hadoopClassPath()])
  const file = await sandbox.write('libs.bin', randomBytes(300e6))
  const hash = sha256(await readFile(file))
  const resource = `${endpoint.replace('http', 'webhdfs')}/staging/libs.bin`
  const timed = async (what: string, action: () => Promise<unknown>) => {
    const startMs = Date.now()
    await action()
    await annotate(`${what} took ${Date.now() - startMs} ms.`)
  }
  await timed('The round trip', () => runJava(classPath, ['RoundTrip', resource, file, `${file}.copy`]))
  expect(sha256(await readFile(`${file}.copy`))).toBe(hash)

  const call = (path: string, body?: object) =>
    fetch(endpoint + path, body && { method: 'POST', body: JSON.stringify(body) })
  const { FileStatus } = await (await call('/webhdfs/v1/staging/libs.bin?op=GETFILESTATUS')).json()
  const id = (await (await call('/ws/v1/cluster/apps/new-application', {})).json())['application-id']
  const value = { resource, type: 'FILE', timestamp: FileStatus.modificationTime }
  const spec = { commands: { command: 'sha256sum libs' }, 'local-resources': { entry: [{ key: 'libs', value }] } }
  await timed('The submission', async () => {
    expect((await call('/ws/v1/cluster/apps', { 'application-id': id, 'am-container-spec': spec })).status).toBe(202)
  })
  const hasEnded = async () => (await (await call(`/ws/v1/cluster/apps/${id}`)).json()).app.finishedTime
  await timed('The run', () => waitFor('the application to end', hasEnded, 300_000))
  expect((await sandbox.run(['logs', id])).stdout).toContain(hash)
})
