import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Peer, Prerequisite } from '../../support/prerequisites/check.js'
import { TOOLS } from '../../support/prerequisites/tools.js'
import { runCommand } from './commands.js'

const PEERS_FOLDER = fileURLToPath(new URL('../../../.peers', import.meta.url))

function directoryOf(name: string, recipe: unknown): string {
  const digest = createHash('sha256').update(JSON.stringify(recipe)).digest('hex').slice(0, 10)
  return join(PEERS_FOLDER, `${name}-${digest}`)
}

/** Fills a folder of .peers/ once for each recipe. It appears whole or not at all, even when two runs race. */
export async function installOnce(
  name: string,
  recipe: unknown,
  fill: (directory: string) => Promise<void>,
): Promise<string> {
  const directory = directoryOf(name, recipe)
  if (existsSync(directory)) return directory
  await mkdir(PEERS_FOLDER, { recursive: true })
  const unfinished = await mkdtemp(join(PEERS_FOLDER, `unfinished-${name}-`))
  try {
    await fill(unfinished)
    await rename(unfinished, directory)
  } catch (error) {
    if (!existsSync(directory)) throw error
  } finally {
    await rm(unfinished, { recursive: true, force: true })
  }
  return directory
}

function peer(
  name: string,
  recipe: unknown,
  installer: Prerequisite,
  fill: (directory: string) => Promise<void>,
): Peer {
  return {
    name,
    installer,
    isInstalled: () => existsSync(directoryOf(name, recipe)),
    install: () => installOnce(name, recipe, fill),
  }
}

/** The same peer, which gives a path inside its folder. */
export const within = (whole: Peer, path: string): Peer => ({
  ...whole,
  install: async () => join(await whole.install(), path),
})

const pipInstall = (directory: string, args: string[]): Promise<void> =>
  runCommand('python3', ['-m', 'pip', 'install', '--no-compile', '--target', directory, ...args])

/** PyPI packages (`name==version`) without their dependencies. */
export const fromPypi = (name: string, requirements: string[]): Peer =>
  peer(name, requirements, TOOLS.pip, (directory) => pipInstall(directory, ['--no-deps', ...requirements]))

/** PyPI packages with their dependencies. */
export const pythonProgram = (name: string, requirements: string[]): Peer =>
  peer(name, requirements, TOOLS.pip, (directory) => pipInstall(directory, requirements))

export const fromNpm = (name: string, specifier: string): Peer =>
  peer(name, specifier, TOOLS['npm-registry'], (prefix) =>
    runCommand('npm', ['install', '--prefix', prefix, '--no-save', '--loglevel=error', specifier]),
  )

/** Maven artifacts (`group:artifact:version`) with their dependencies, as a folder of jars. */
export function fromMaven(name: string, artifacts: string[]): Peer {
  const coordinates = (artifact: string): string => {
    const [group, id, version] = artifact.split(':')
    return `<groupId>${group}</groupId><artifactId>${id}</artifactId><version>${version}</version>`
  }
  const dependencies = artifacts.map((artifact) => `<dependency>${coordinates(artifact)}</dependency>`).join('')
  return peer(name, artifacts, TOOLS.maven, async (directory) => {
    const pom = join(directory, 'pom.xml')
    await writeFile(
      pom,
      `<project><modelVersion>4.0.0</modelVersion>${coordinates(`peers:${name}:1`)}` +
        `<dependencies>${dependencies}</dependencies></project>`,
    )
    const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies'
    await runCommand('mvn', ['-B', '-q', '-f', pom, goal, `-DoutputDirectory=${directory}`])
  })
}

/** One jar (`group:artifact:version[:jar:classifier]`), and nothing that it depends on. */
export function jarFromMaven(name: string, artifact: string): Peer {
  // Later versions of the plugin read the parent POM, which Flink does not publish for its examples.
  const goal = 'org.apache.maven.plugins:maven-dependency-plugin:2.8:copy'
  const folder = peer(name, artifact, TOOLS.maven, (directory) =>
    runCommand('mvn', ['-B', '-q', goal, `-Dartifact=${artifact}`, `-DoutputDirectory=${directory}`]),
  )
  const [, id, version, , classifier] = artifact.split(':')
  return within(folder, `${[id, version, classifier].filter(Boolean).join('-')}.jar`)
}
