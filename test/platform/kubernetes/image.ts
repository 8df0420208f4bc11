import { copyFileSync, mkdirSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { ROOT } from '../../support/cli.js'

/** Carries out the Dockerfile's steps in a folder, which stands for the image's root. This machine's Node is its base. */
export function buildImage(root: string) {
  const image = { entrypoint: [] as string[], directory: root, environment: {}, user: 'root' }
  for (const line of readFileSync(join(ROOT, 'infra/kubernetes/Dockerfile'), 'utf8').split('\n')) {
    const [instruction, ...words] = line.split(' ')
    if (instruction === 'WORKDIR') {
      image.directory = join(root, words[0])
      mkdirSync(image.directory, { recursive: true })
    } else if (instruction === 'COPY') {
      const target = join(image.directory, words.pop())
      for (const file of words) copyFileSync(join(ROOT, file), join(target, basename(file)))
    } else if (instruction === 'ENTRYPOINT') {
      const [program, script] = JSON.parse(words.join(' '))
      image.entrypoint = [program === 'node' ? process.execPath : program, join(root, script)]
    } else if (instruction === 'ENV') image.environment = Object.fromEntries(words.map((word) => word.split('=')))
    else if (instruction === 'USER') image.user = words[0]
    else if (!['', '#', 'FROM', 'EXPOSE'].includes(instruction)) throw new Error(`${instruction} is not emulated.`)
  }
  return image
}
