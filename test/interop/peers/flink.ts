import { join } from 'node:path'
import { installFromPypi } from './install.js'

export const FLINK_VERSION = '2.3.0'

/** Gives the lib/ folder of Apache Flink's binary distribution, which this Python package carries. */
export async function installFlink(): Promise<string> {
  const directory = await installFromPypi('flink', [`apache-flink-libraries==${FLINK_VERSION}`])
  return join(directory, 'pyflink', 'lib')
}
