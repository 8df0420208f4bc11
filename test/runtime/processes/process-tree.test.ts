import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { ProcessTree } from '../../../lib/runtime/processes/process-tree.js'
import { isAlive } from '../../support/processes.js'
import { waitFor } from '../../support/wait-for.js'

async function start(silenceMs: number) {
  const folder = await mkdtemp(join(tmpdir(), 'millrace-test-'))
  const argv = ['bash', '-c', `(env -i setsid bash -c 'echo $$; exec sleep 600' &); sleep 600`]
  const tree = new ProcessTree(
    { argv, directory: folder, environment: { PATH: process.env.PATH } },
    { silenceMs, folder },
  )
  const heartbeat = setInterval(() => tree.measure(), 100)
  onTestFinished(async () => {
    clearInterval(heartbeat)
    await tree.kill(0)
    await rm(folder, { recursive: true, force: true })
  })
  const [orphan] = await once(tree.leader.stdout, 'data')
  return { folder, pids: [tree.leader.pid, Number(orphan)], freeze: () => clearInterval(heartbeat) }
}

test("a frozen worker's tree is ended and cleared away, and its neighbour's is left alone", async () => {
  const [frozen, neighbour] = await Promise.all([start(2000), start(60_000)])
  frozen.freeze()
  await waitFor('the tree to end', () => !frozen.pids.some(isAlive) && !existsSync(frozen.folder))
  expect(neighbour.pids.filter(isAlive)).toEqual(neighbour.pids)
})
