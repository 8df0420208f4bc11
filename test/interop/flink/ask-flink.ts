import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { FLINK_VERSION, PEERS } from '../peers/catalog.js'
import { compileJava, runJava } from '../peers/java.js'

const PROGRAM = fileURLToPath(new URL('java', import.meta.url))

type Topic = 'cases' | 'keys' | 'graphs' | 'valves'

/** Has the Java program put each question to Apache Flink. */
export async function askFlink<Answer>(topic: Topic, questions: unknown[]): Promise<Answer[]> {
  const classPath = await compileJava('flink-cases', PROGRAM, [join(await PEERS.flink.install(), '*')])
  const scratch = await mkdtemp(join(tmpdir(), 'millrace-flink-'))
  try {
    const files = [join(scratch, 'questions.json'), join(scratch, 'answers.json')] as const
    await writeFile(files[0], JSON.stringify(questions))
    const options = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', `-Djava.io.tmpdir=${scratch}`]
    // The sources are on the class path for their META-INF.
    await runJava([...classPath, PROGRAM], [...options, 'Main', topic, ...files])
    const { version, answers } = JSON.parse(await readFile(files[1], 'utf8'))
    if (version !== FLINK_VERSION) throw new Error(`Flink ${version} answered, not ${FLINK_VERSION}.`)
    return answers
  } finally {
    await rm(scratch, { recursive: true, force: true })
  }
}
