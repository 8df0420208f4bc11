import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { runCommand } from './commands.js'

const PEERS = fileURLToPath(new URL('../../../.peers', import.meta.url))

/** Fills a folder of .peers/ once for each recipe. It appears whole or not at all, even when two runs race. */
export async function installOnce(
  name: string,
  recipe: unknown,
  fill: (directory: string) => Promise<void>,
): Promise<string> {
  const digest = createHash('sha256').update(JSON.stringify(recipe)).digest('hex').slice(0, 10)
  const directory = join(PEERS, `${name}-${digest}`)
  if (existsSync(directory)) return directory
  await mkdir(PEERS, { recursive: true })
  const unfinished = await mkdtemp(join(PEERS, `unfinished-${name}-`))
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

/** Installs PyPI packages (`name==version`) without their dependencies, and gives the folder that holds them. */
export function installFromPypi(name: string, requirements: string[]): Promise<string> {
  return installOnce(name, requirements, (directory) =>
    runCommand(
      'python3',
      ['-m', 'pip', 'install', '--no-deps', '--no-compile', '--target', directory, ...requirements],
      {
        needs: 'Python 3 with pip',
      },
    ),
  )
}

/** Installs Maven artifacts (`group:artifact:version`) with their dependencies, and gives the folder of jars. */
export function installFromMaven(name: string, artifacts: string[]): Promise<string> {
  const coordinates = (artifact: string): string => {
    const [group, id, version] = artifact.split(':')
    return `<groupId>${group}</groupId><artifactId>${id}</artifactId><version>${version}</version>`
  }
  const dependencies = artifacts.map((artifact) => `<dependency>${coordinates(artifact)}</dependency>`).join('')
  return installOnce(name, artifacts, async (directory) => {
    const pom = join(directory, 'pom.xml')
    await writeFile(
      pom,
      `<project><modelVersion>4.0.0</modelVersion>${coordinates(`peers:${name}:1`)}` +
        `<dependencies>${dependencies}</dependencies></project>`,
    )
    const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies'
    await runCommand('mvn', ['-B', '-q', '-f', pom, goal, `-DoutputDirectory=${directory}`], { needs: 'Maven' })
  })
}

/** Installs one jar (`group:artifact:version[:jar:classifier]`) and nothing that it depends on, and gives its path. */
export async function installJar(name: string, artifact: string): Promise<string> {
  const directory = await installOnce(name, artifact, (unfinished) => {
    // Later versions of the plugin read the parent POM, which Flink does not publish for its examples.
    const goal = 'org.apache.maven.plugins:maven-dependency-plugin:2.8:copy'
    const args = ['-B', '-q', goal, `-Dartifact=${artifact}`, `-DoutputDirectory=${unfinished}`]
    return runCommand('mvn', args, { needs: 'Maven' })
  })
  const [, id, version, , classifier] = artifact.split(':')
  return join(directory, `${[id, version, classifier].filter(Boolean).join('-')}.jar`)
}
