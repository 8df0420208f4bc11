import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { PEERS } from '../../interop/peers/catalog.js'
import { runCommand } from '../../interop/peers/commands.js'
import { installOnce } from '../../interop/peers/install.js'
import { compileJava } from '../../interop/peers/java.js'

const FILE_SYSTEMS = 'META-INF/services/org.apache.flink.core.fs.FileSystemFactory'

export interface Distribution {
  /** The folder of lib/ and bin/bash-java-utils.jar. */
  libraries: string
  /** The folder of Flink's own start scripts in bin/, and of the configuration that it ships in conf/. */
  scripts: string
  jobsJar: string
}

/** Installs Flink, which two Python packages carry between them, and builds the jobs. */
export async function installDistribution(): Promise<Distribution> {
  const [lib, scripts] = await Promise.all([PEERS.flink.install(), PEERS['flink-scripts'].install()])
  const [classes] = await compileJava('bench-classes', resolve('test/bench/flink/java'), [join(lib, '*')])
  const jar = await installOnce('bench-jar', classes, (directory) => {
    mkdirSync(dirname(join(directory, FILE_SYSTEMS)), { recursive: true })
    writeFileSync(join(directory, FILE_SYSTEMS), 'bench.DelayedFileSystem$Factory\n')
    const contents = ['-C', classes, '.', '-C', directory, FILE_SYSTEMS]
    return runCommand('jar', ['-c', '-f', join(directory, 'jobs.jar'), '-e', 'bench.Main', ...contents])
  })
  return { libraries: dirname(lib), scripts, jobsJar: join(jar, 'jobs.jar') }
}
