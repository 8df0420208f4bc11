import { delimiter, join, resolve } from 'node:path'
import { HADOOP_VERSION } from '../peers/hadoop.js'
import { installFromMaven } from '../peers/install.js'
import { compileJava } from '../peers/java.js'

/** Hadoop's shaded client, which clashes with nothing that an engine brings. */
export async function hadoopClient() {
  const artifacts = ['api', 'runtime'].map((part) => `org.apache.hadoop:hadoop-client-${part}:${HADOOP_VERSION}`)
  return join(await installFromMaven('hadoop-client', artifacts), '*')
}

/** That, and the programs in java/. */
export async function yarnClassPath() {
  const sources = resolve('test/interop/yarn-rpc/java')
  return (await compileJava('yarn-rpc-classes', sources, [await hadoopClient()])).join(delimiter)
}
