import { dirname, join, resolve } from 'node:path'
import { runCommand } from '../../interop/peers/commands.js'
import { FLINK_VERSION, installFlink } from '../../interop/peers/flink.js'
import { installFromPypi, installOnce } from '../../interop/peers/install.js'
import { compileJava } from '../../interop/peers/java.js'

const needs = 'a JDK, version 17 or later'

export interface Distribution {
  /** The folder of lib/ and bin/bash-java-utils.jar. */
  libraries: string
  /** The folder of Flink's own start scripts in bin/, and of the configuration that it ships in conf/. */
  scripts: string
  jobsJar: string
}

/** Installs Flink, which two Python packages carry between them, and builds the jobs. */
export async function installDistribution(): Promise<Distribution> {
  await runCommand('javac', ['-version'], { needs }).catch((cause) => {
    throw new Error(`The comparison with Flink needs ${needs}, but javac does not run.`, { cause })
  })
  const [lib, python] = await Promise.all([
    installFlink(),
    installFromPypi('flink-scripts', [`apache-flink==${FLINK_VERSION}`]),
  ])
  const [classes] = await compileJava('bench-classes', resolve('test/bench/flink/java'), [join(lib, '*')])
  const jar = await installOnce('bench-jar', classes, (directory) =>
    runCommand('jar', ['-c', '-f', join(directory, 'jobs.jar'), '-e', 'bench.Main', '-C', classes, '.'], { needs }),
  )
  return { libraries: dirname(lib), scripts: join(python, 'pyflink'), jobsJar: join(jar, 'jobs.jar') }
}
