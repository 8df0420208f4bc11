import { readdir, readFile } from 'node:fs/promises'
import { delimiter, join } from 'node:path'
import { runCommand } from './commands.js'
import { installOnce } from './install.js'

/** Compiles the Java files of a folder, unless they are unchanged, and gives the class path to run them with. */
export async function compileJava(name: string, sourceDirectory: string, classPath: string[]): Promise<string[]> {
  const files = (await readdir(sourceDirectory))
    .filter((file) => file.endsWith('.java'))
    .map((file) => join(sourceDirectory, file))
  const sources = await Promise.all(files.map((file) => readFile(file, 'utf8')))
  const classes = await installOnce(name, [sources, classPath], (directory) =>
    runCommand('javac', [
      '-proc:none',
      '-encoding',
      'UTF-8',
      '-cp',
      classPath.join(delimiter),
      '-d',
      directory,
      ...files,
    ]),
  )
  return [classes, ...classPath]
}

/** Runs a Java program to its end. `args` are the JVM's options, the main class, and its arguments. */
export function runJava(classPath: string[], args: string[]): Promise<void> {
  return runCommand('java', ['-cp', classPath.join(delimiter), ...args])
}
