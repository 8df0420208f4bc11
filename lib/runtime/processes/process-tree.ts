import { type ChildProcess, spawn } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { bearsMark, listProcesses, type ProcessEntry, residentKb } from './process-table.js'

export const BASH = existsSync('/bin/bash') ? '/bin/bash' : 'bash'

const KILL_POLL_MS = 20
/** A process that waits for a dead disk cannot be killed, and must not hold the worker. */
const KILL_PATIENCE_MS = 3_000

/**
 * Linux hands the limit on file locks down through fork, exec and setsid, shows it in /proc, and does not enforce
 * it. So a random value marks a whole tree, even its orphans that have cleared their environment.
 */
const MARK_AND_RUN = 'ulimit -x "$1" 2>/dev/null; shift; exec "$@"'

/** Reads the leader's id and then heartbeats. When they end or stall, the worker is dead or frozen. */
const GUARD = `
read -r leader
while read -r -t "$2" _; do :; done
[ -n "$leader" ] && kill -KILL -- "-$leader"
marked="Max file locks +[^ ]+ +$1 "
for ((round = 0, found = 1; found && round < 100; round++)); do
  found=0
  for process in /proc/[0-9]*; do
    limits= status=
    read -r -d '' limits < "$process/limits"
    [[ $limits =~ $marked ]] || continue
    read -r status < "$process/stat"
    kill -KILL "\${process#/proc/}" && [[ $status != *') Z '* ]] && found=1
  done
done
rm -rf -- "$3"`

export interface Launch {
  argv: string[]
  directory: string
  environment: NodeJS.ProcessEnv
  /** Open an IPC channel to it. */
  ipc?: boolean
}

export interface Guarding {
  /** How long the tree may live without a call of `measure`. */
  silenceMs: number
  /** To be removed if the worker cannot do it. */
  folder: string
}

export interface MemoryUse {
  totalMb: number
  /** Without the processes that are new since the last measure. */
  settledMb: number
}

function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name)
  } catch {
    // It has gone by itself.
  }
}

/** A process and all that descends from it. None of it outlives the worker, however that ends. */
export class ProcessTree {
  readonly leader: ChildProcess
  private readonly guard: ChildProcess
  private readonly guardGone: Promise<unknown>
  private readonly mark: number = randomInt(2 ** 32, 2 ** 47)
  /** By identity: whether each process that has been seen is a member. */
  private verdicts: Map<string, boolean> = new Map()
  private measured: Set<string> = new Set()
  /** Once the leader's session is empty, its id may be given to a stranger. */
  private familyLives: boolean = true
  private warned: boolean = false

  constructor({ argv, directory, environment, ipc }: Launch, { silenceMs, folder }: Guarding) {
    const silence = String(Math.ceil(silenceMs / 1000))
    // In a session of its own, so that whatever kills the worker's group spares it.
    this.guard = spawn(BASH, ['--norc', '-c', GUARD, 'millrace-guard', String(this.mark), silence, folder], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
      env: { PATH: process.env.PATH },
    })
    this.guardGone = once(this.guard, 'close').catch(() => undefined)
    this.guard.stdin?.on('error', () => undefined)
    try {
      this.leader = spawn(BASH, ['--norc', '-c', MARK_AND_RUN, 'millrace-container', String(this.mark), ...argv], {
        cwd: directory,
        env: environment,
        detached: true,
        stdio: ipc ? ['ignore', 'pipe', 'pipe', 'ipc'] : ['ignore', 'pipe', 'pipe'],
        serialization: 'advanced',
      })
    } catch (error) {
      this.guard.kill('SIGKILL')
      throw error
    }
    this.guard.stdin?.write(`${this.leader.pid ?? ''}\n`)
  }

  /** Also tells the guard that the worker is well. */
  measure(): MemoryUse {
    this.guard.stdin?.write('\n')
    const members = this.members()
    const sizes = residentKb(members.map(({ pid }) => pid))
    const use = { totalMb: 0, settledMb: 0 }
    for (const [index, { identity }] of members.entries()) {
      const sizeMb = (sizes[index] ?? 0) / 1024
      use.totalMb += sizeMb
      if (this.measured.has(identity)) use.settledMb += sizeMb
    }
    this.measured = new Set(members.map(({ identity }) => identity))
    return use
  }

  /** SIGTERM, and SIGKILL for what is left after `graceMs`. Resolves once all of it has gone. */
  async kill(graceMs: number): Promise<void> {
    const killAtMs = performance.now() + graceMs
    let members = this.members()
    // Many programs take a second SIGTERM as an order to skip their clean-up.
    if (graceMs > 0 && !this.warned) for (const { pid } of members) signal(pid, 'SIGTERM')
    this.warned = true
    while (members.length > 0 && performance.now() < killAtMs + KILL_PATIENCE_MS) {
      if (performance.now() >= killAtMs) for (const { pid } of members) signal(pid, 'SIGKILL')
      await sleep(KILL_POLL_MS)
      members = this.members()
    }
    this.guard.kill('SIGKILL')
    await this.guardGone
  }

  private members(): ProcessEntry[] {
    const all = new Map(listProcesses().map((entry) => [entry.pid, entry]))
    const { pid: leader, exitCode, signalCode } = this.leader
    const isLed = (entry: ProcessEntry): boolean => entry.family === leader
    this.familyLives &&= (exitCode === null && signalCode === null) || [...all.values()].some(isLed)
    const verdicts = new Map<string, boolean>()
    const isMember = (entry: ProcessEntry | undefined): boolean => {
      if (!entry) return false
      const known = verdicts.get(entry.identity) ?? this.verdicts.get(entry.identity)
      // Set first, since a table that was read while ids were reused can hold a loop.
      verdicts.set(entry.identity, known ?? false)
      const verdict =
        known ??
        ((this.familyLives && isLed(entry)) || isMember(all.get(entry.parent)) || bearsMark(entry.pid, this.mark))
      verdicts.set(entry.identity, verdict)
      return verdict
    }
    const members = [...all.values()].filter(isMember)
    this.verdicts = verdicts
    return members
  }
}
