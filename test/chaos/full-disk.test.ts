// Prerequisites: namespaces
import { appendFileSync, mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { ascending, committedLines, numbers } from '../stream/connectors/scratch.js'
import { createSandbox, ROOT } from '../support/cli.js'
import { startProcess } from '../support/processes.js'
import { waitFor } from '../support/wait-for.js'

const RECORDS = 3000
const jobWritingTo = (folder: string) => `
import { defineJob, files, sequence } from 'millrace'
export default defineJob('numbers', (env) => {
  env.from(sequence(1, ${RECORDS}), { recordsPerSecond: 100 }).to(files.jsonLinesSink(${JSON.stringify(folder)}))
})`

/** A tmpfs that only the processes started here can see. `view` is its path for all others. */
async function mountSmallDisk(directory: string) {
  const path = join(directory, 'disk')
  mkdirSync(path)
  const script = 'mount -t tmpfs -o size=24m tmpfs "$0" && echo mounted && exec cat'
  const holder = startProcess('unshare', ['-rm', 'sh', '-c', script, path], {})
  onTestFinished(() => void holder.child.kill())
  await holder.waitForOutput(/mounted/)
  const enter = ['-t', String(holder.child.pid), '-U', '-m', '--preserve-credentials', `--wd=${directory}`]
  const env = { PATH: process.env.PATH, MILLRACE_HOME: join(path, 'home') }
  return {
    path,
    view: `/proc/${holder.child.pid}/root${path}`,
    millrace(...args: string[]) {
      const running = startProcess('nsenter', [...enter, process.execPath, join(ROOT, 'bin/millrace.js'), ...args], {
        env,
      })
      onTestFinished(() => void running.child.kill('SIGKILL'))
      return running
    },
  }
}

function fill(path: string) {
  expect(() => {
    for (;;) appendFileSync(path, Buffer.alloc(256 * 1024, 1))
  }).toThrow('ENOSPC')
}

test('jobs outlast a disk that fills up three times under the home, with nothing lost or doubled', async () => {
  const sandbox = await createSandbox()
  const disk = await mountSmallDisk(sandbox.directory)
  const dev = disk.millrace('dev', '--port', '0')
  await dev.waitForOutput(/is running/)
  const elsewhere = join(sandbox.directory, 'out')
  mkdirSync(elsewhere)
  const run = async (name: string, folder: string, ...flags: string[]) =>
    disk.millrace(
      'run',
      '-Dexecution.checkpointing.interval=500ms',
      ...flags,
      await sandbox.write(name, jobWritingTo(folder)),
    )
  const runs = [
    await run('elsewhere.ts', elsewhere, '-Drestart-strategy.type=none'),
    await run('beside.ts', join(disk.path, 'out')),
  ]

  for (let round = 1; round <= 3; round++) {
    const before = committedLines(elsewhere).length
    await waitFor('more output', () => committedLines(elsewhere).length > before + 200)
    fill(join(disk.view, 'filler'))
    await waitFor('the cloud to say so', () => dev.stderr.split('has paused').length > round)
    expect(await disk.millrace('list').exited).toMatchObject({ code: 1, stderr: expect.stringContaining('is full') })
    await sleep(2000)
    rmSync(join(disk.view, 'filler'))
  }

  for (const { exited } of runs)
    expect(await exited).toMatchObject({ code: 0, stderr: expect.stringContaining('is full') })
  for (const folder of [elsewhere, join(disk.view, 'out')]) {
    expect(ascending(committedLines(folder).map(Number))).toEqual(numbers(RECORDS, 1))
  }
  dev.child.kill('SIGINT')
  expect((await dev.exited).code).toBe(0)
  expect((await disk.millrace('list').exited).stdout.match(/FINISHED|SUCCEEDED/gi)).toHaveLength(2)
}, 300_000)
