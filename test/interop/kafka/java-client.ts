import { execFile } from 'node:child_process'
import { delimiter } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { compileJava } from '../peers/java.js'

/** Runs a command of JavaClient.java, and gives the lines that it prints. */
export async function javaClient(kafka, command: string, ...operands: string[]) {
  const classPath = await compileJava('kafka-client', fileURLToPath(new URL('.', import.meta.url)), [kafka.classPath])
  const options = ['-XX:TieredStopAtLevel=1', '-Dfile.encoding=UTF-8', '-Dstdout.encoding=UTF-8']
  const args = [...options, '-cp', classPath.join(delimiter), 'JavaClient', kafka.plain, command, ...operands]
  const { stdout } = await promisify(execFile)('java', args, { maxBuffer: 1 << 26 })
  return stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []))
}
