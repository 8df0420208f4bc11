import { expect, test } from 'vitest'
import { createProgram } from '../../lib/cli/program.js'

const withSubcommands = (command) => [command, ...command.commands.flatMap(withSubcommands)]
const pathOf = (command) => (command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name())

test.each(withSubcommands(createProgram()).map((command) => [pathOf(command), command]))(
  '%s --help has an example of itself',
  (path, command) => {
    let help = ''
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
    expect(help).toMatch(new RegExp(`Examples?:\\n(.*\\n)*  ${path}\\b`))
  },
)
