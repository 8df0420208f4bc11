import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { InputError } from '../../core/protocol/failure.js'
import { watchJob } from '../../runtime/bundler/watcher.js'
import { connect } from '../cloud/connection.js'
import { beforeExit, exit, onInterrupt } from '../exit.js'
import { tell } from '../output.js'
import { discardEarlyCompiler } from '../roles.js'
import { SETTINGS_FILE } from '../settings-file.js'
import type { RunFlags } from './run.js'

function check(file: string, { detached, idempotencyKey, replace }: RunFlags): void {
  const given = { '-d': detached, '--idempotency-key': idempotencyKey, '--replace': replace }
  const [clash] = Object.entries(given).find(([, value]) => value !== undefined) ?? []
  if (clash) throw new InputError(`--watch follows a new run at every save, so it cannot go with ${clash}.`)
  if (!existsSync(file)) throw new InputError(`There is no job file at ${resolve(file)}.`)
}

/** Each run is this same command without --watch, so it reads every file anew, and cancels its job on a signal. */
class Runs {
  private child: ChildProcess | undefined
  private isStale = false
  private isOver = false
  private looping: Promise<void> | undefined

  /** Saves that come while a run is being cancelled share the next one. */
  request(): void {
    if (this.child && !this.isStale) this.child.kill('SIGTERM')
    this.isStale = true
    this.looping ??= this.loop()
  }

  async end(): Promise<void> {
    this.isOver = true
    if (!this.isStale) this.child?.kill('SIGTERM')
    await this.looping
  }

  private async loop(): Promise<void> {
    const args = process.argv.slice(1).toSpliced(process.argv.indexOf('--watch') - 1, 1)
    while (this.isStale && !this.isOver) {
      this.isStale = false
      this.child = spawn(process.execPath, args, { stdio: 'inherit' })
      await once(this.child, 'exit')
      this.child = undefined
      if (!this.isOver) void tell(this.isStale ? '\nA file has changed.' : 'Waiting for a save. Ctrl-C leaves.\n')
    }
    this.looping = undefined
  }
}

export async function watch(file: string, flags: RunFlags): Promise<void> {
  discardEarlyCompiler()
  check(file, flags)
  // Holding on to a local cloud saves each run its start.
  const holding = connect(flags, 'act').local?.endpoint({ failed: false, everAnswered: false })
  const runs = new Runs()
  const interrupted = new Promise<number>((resolve) => onInterrupt(resolve))
  await holding
  const stopWatching = await watchJob(file, [SETTINGS_FILE], () => runs.request())
  beforeExit(stopWatching)
  const exitCode = await interrupted
  await runs.end()
  await exit(exitCode)
}
