import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync } from 'node:fs'

export interface ProcessEntry {
  pid: number
  /** Tells it from a later process with the same id. */
  identity: string
  parent: number
  /** On Linux its session, and elsewhere its process group. */
  family: number
}

const HAS_PROC = existsSync('/proc/self/stat')

/** Empty once the process has gone. */
function read(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1')
  } catch {
    return ''
  }
}

function fromProc(pid: number): ProcessEntry[] {
  const stat = read(pid, 'stat')
  // The name before these fields may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
  // A process whose first thread has ended shows as a zombie, and lives on in the others.
  if (stat === '' || (fields[0] === 'Z' && Number(fields[17]) <= 1)) return []
  return [{ pid, identity: `${pid}@${fields[19]}`, parent: Number(fields[1]), family: Number(fields[3]) }]
}

function ps(columns: string): string[][] {
  const lines = execFileSync('/bin/ps', ['-axo', columns], { encoding: 'utf8' }).trim().split('\n')
  return lines.map((line) => line.trim().split(/\s+/))
}

/** The processes that are alive. */
export function listProcesses(): ProcessEntry[] {
  if (HAS_PROC) return readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) ? fromProc(Number(name)) : []))
  return ps('state=,pid=,ppid=,pgid=,lstart=').flatMap(([state, pid, parent, group, ...start]) =>
    state?.startsWith('Z')
      ? []
      : { pid: Number(pid), identity: `${pid}@${start.join(' ')}`, parent: Number(parent), family: Number(group) },
  )
}

export function residentKb(pids: number[]): number[] {
  if (HAS_PROC) return pids.map((pid) => Number(/^VmRSS:\s*(\d+)/m.exec(read(pid, 'status'))?.[1] ?? 0))
  const sizes = new Map(ps('pid=,rss=').map(([pid, kb]) => [Number(pid), Number(kb)]))
  return pids.map((pid) => sizes.get(pid) ?? 0)
}

/** Whether its hard limit on file locks is `mark`. */
export function bearsMark(pid: number, mark: number): boolean {
  return new RegExp(`^Max file locks +\\S+ +${mark} `, 'm').test(read(pid, 'limits'))
}
