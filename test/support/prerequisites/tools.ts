import { execFile } from 'node:child_process'
import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { promisify } from 'node:util'
import type { Prerequisite } from './check.js'

const OLDEST_JAVA = 17
const CHROMIUM_NAMES = ['chromium', 'chromium-browser', 'google-chrome']
/** Only ends a hang. */
const PROBE_TIMEOUT_MS = 60_000

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}

const findOnPath = (name: string): string | undefined =>
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(isExecutable)

function notOnPath(...names: string[]): string | undefined {
  const absent = names.filter((name) => !findOnPath(name))
  return absent.length > 0 ? `PATH has no ${absent.join(', ')}.` : undefined
}

/** Why the command cannot be run, or fails, or else what `judge` has against its output. */
async function probe(
  [command, ...args]: string[],
  judge?: (output: string) => string | undefined,
): Promise<string | undefined> {
  return (
    notOnPath(command) ??
    promisify(execFile)(command, args, { timeout: PROBE_TIMEOUT_MS }).then(
      ({ stdout, stderr }) => judge?.(stdout + stderr),
      (error) =>
        `"${[command, ...args].join(' ')}" failed: ${error.stderr?.trim().split('\n')[0] || (error.signal ?? error.code)}`,
    )
  )
}

function tooOld(command: string): Promise<string | undefined> {
  return probe([command, '-version'], (output) => {
    // Java 8 calls itself 1.8.
    const major = /(?:version "|^javac )(?:1\.)?(\d+)/m.exec(output)?.[1]
    return Number(major) >= OLDEST_JAVA ? undefined : `${command} is version ${major ?? 'unknown'}.`
  })
}

/** With an empty cache, since npm answers from its cache when the network is down. */
async function registryUnreachable(): Promise<string | undefined> {
  const cache = await mkdtemp(join(tmpdir(), 'millrace-npm-cache-'))
  const lack = await probe(['npm', 'view', 'esbuild', 'version', '--fetch-retries=0', `--cache=${cache}`])
  await rm(cache, { recursive: true, force: true })
  return lack
}

const onDebian = (packages: string): string => `On Debian or Ubuntu: apt-get install ${packages}`

export const findChromium = (): string | undefined =>
  process.env.MILLRACE_CHROMIUM || CHROMIUM_NAMES.map(findOnPath).find(Boolean)

export const TOOLS = {
  bash: { what: 'Bash', remedy: onDebian('bash'), lack: () => notOnPath('bash') },
  git: { what: 'Git', remedy: onDebian('git'), lack: () => notOnPath('git') },
  python: { what: 'Python 3', remedy: onDebian('python3'), lack: () => probe(['python3', '--version']) },
  pip: {
    what: 'Python 3 with pip',
    remedy: onDebian('python3-pip'),
    lack: () => probe(['python3', '-m', 'pip', '--version']),
  },
  maven: { what: 'Maven', remedy: onDebian('maven'), lack: () => probe(['mvn', '--version']) },
  java: {
    what: `Java ${OLDEST_JAVA} or later`,
    remedy: onDebian(`openjdk-${OLDEST_JAVA}-jre-headless`),
    lack: () => tooOld('java'),
  },
  jdk: {
    what: `A JDK, version ${OLDEST_JAVA} or later`,
    remedy: onDebian(`openjdk-${OLDEST_JAVA}-jdk-headless`),
    lack: async () => notOnPath('java', 'javac', 'jar') ?? (await tooOld('java')) ?? tooOld('javac'),
  },
  keytool: {
    what: "Java's keytool",
    remedy: onDebian(`openjdk-${OLDEST_JAVA}-jre-headless`),
    lack: () => notOnPath('keytool'),
  },
  chromium: {
    what: 'Chromium',
    remedy: 'Set MILLRACE_CHROMIUM to the path of Chromium or Chrome, or on Debian: apt-get install chromium',
    lack() {
      const path = findChromium()
      if (!path) return notOnPath(...CHROMIUM_NAMES)
      return isExecutable(path) ? undefined : `MILLRACE_CHROMIUM is ${path}, which is not a program.`
    },
  },
  'npm-registry': {
    what: 'An npm registry',
    remedy: 'Connect to the network, or name a mirror with "npm config set registry URL".',
    lack: registryUnreachable,
  },
  linux: {
    what: 'Linux',
    remedy: 'Run it in a Linux container or virtual machine.',
    lack: () => (existsSync('/proc/self/stat') ? undefined : 'there is no /proc in which to find processes.'),
  },
  namespaces: {
    what: 'Linux namespaces, in which any user can mount a small disk',
    remedy: `Allow unprivileged user namespaces. ${onDebian('util-linux mount')}`,
    lack: () => notOnPath('nsenter') ?? probe(['unshare', '-rm', 'mount', '-t', 'tmpfs', 'tmpfs', tmpdir()]),
  },
  signals: {
    what: 'Unix signals',
    remedy: 'Run it under WSL.',
    lack: () => (process.platform === 'win32' ? 'Windows cannot freeze a process with SIGSTOP.' : undefined),
  },
} satisfies Record<string, Prerequisite>
