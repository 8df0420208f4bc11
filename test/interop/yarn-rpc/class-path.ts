import { delimiter, resolve } from 'node:path'
import { PEERS } from '../peers/catalog.js'
import { compileJava } from '../peers/java.js'

/** Hadoop's client, and the programs in java/. */
export async function yarnClassPath() {
  const sources = resolve('test/interop/yarn-rpc/java')
  return (await compileJava('yarn-rpc-classes', sources, [await PEERS['hadoop-client'].install()])).join(delimiter)
}
