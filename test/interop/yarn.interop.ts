// Prerequisites: python, hadoop-python
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { createSandbox } from '../support/cli.js'
import { PEERS } from './peers/catalog.js'

test("Python's hdfs and yarn-api-client upload, submit, poll and kill", async () => {
  const sandbox = await createSandbox()
  const [{ endpoint }, PYTHONPATH] = await Promise.all([sandbox.dev(), PEERS['hadoop-python'].install()])
  const { stdout } = await promisify(execFile)('python3', ['-B', 'test/interop/hadoop/clients.py', endpoint], {
    env: { PATH: process.env.PATH, PYTHONPATH },
    timeout: 180_000,
  })
  const seen = JSON.parse(stdout)
  expect(seen).toMatchObject({
    script: 'echo "$(cat data/greeting.txt), $1"\n',
    listed: ['data.tgz', 'run.sh'],
    exists: expect.stringContaining('already exists'),
    finished: { state: 'FINISHED', finalStatus: 'SUCCEEDED', progress: 100 },
    running: 1,
    containers: expect.stringContaining('_0002_01_000001'),
    queue: { memory: 1024 },
    nodes: 1,
    unknown: expect.stringContaining('404'),
    killed: { state: 'KILLED', finalStatus: 'KILLED' },
    metrics: { appsCompleted: 1, appsKilled: 1 },
    deleted: [true, null],
  })
  expect((await sandbox.run(['logs', seen.finished.id])).stdout).toContain('Hello, Ada')
})
