import { readdirSync, readFileSync } from 'node:fs'
import { isAlive, type RunningProcess } from '../support/processes.js'
import { waitFor } from '../support/wait-for.js'

const MEMORY_SAMPLE_MS = 100

/** Empty if the process has gone. */
function readProc(pid: number | string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return ''
    throw error
  }
}

const field = (text: string, name: string): number =>
  Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(text)?.[1] ?? 0)

/** Every process under this one. Both systems run as descendants of the benchmark. */
export function descendants(root = process.pid): number[] {
  const children = new Map<number, number[]>()
  for (const pid of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
    const parent = Number(/^.*\) \S (\d+)/s.exec(readProc(pid, 'stat'))?.[1])
    children.set(parent, [...(children.get(parent) ?? []), Number(pid)])
  }
  const under = (pid: number): number[] => (children.get(pid) ?? []).flatMap((child) => [child, ...under(child)])
  return under(root)
}

/** What a process has read so far, by the kernel's count. */
export const bytesRead = (pid: number): number => field(readProc(pid, 'io'), 'rchar')

/** The most that a process has had resident. */
export const peakResidentMb = (pid: number): number => field(readProc(pid, 'status'), 'VmHWM') / 1024

export function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name)
  } catch (error) {
    if (error.code !== 'ESRCH') throw error
  }
}

export async function killTree({ child }: RunningProcess): Promise<void> {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return
  const pids = [child.pid, ...descendants(child.pid)]
  for (const pid of pids) signal(pid, 'SIGKILL')
  await waitFor('the processes to end', () => !pids.some(isAlive))
}

/** Resolves to a command's output, or rejects with it. */
export async function succeeded(what: string, running: RunningProcess): Promise<string> {
  const { code, signal, stdout, stderr } = await running.exited
  if (code !== 0) throw new Error(`${what} ended with ${code ?? signal}:\n${(stdout + stderr).slice(-4000)}`)
  return stdout
}

/** The highest sum of proportional set sizes, in MB, over the processes that `pids` lists while `work` runs. */
export async function withPeakMemory<T>(pids: () => number[], work: () => Promise<T>): Promise<[T, number]> {
  let peakKb = 0
  const sample = (): void => {
    const totalKb = pids().reduce((sum, pid) => sum + field(readProc(pid, 'smaps_rollup'), 'Pss'), 0)
    peakKb = Math.max(peakKb, totalKb)
  }
  const timer = setInterval(sample, MEMORY_SAMPLE_MS)
  const result = await work().finally(() => clearInterval(timer))
  if (peakKb === 0) throw new Error('No memory was seen in use. The benchmark needs /proc/PID/smaps_rollup.')
  return [result, peakKb / 1024]
}
