import { Command, CommanderError, Option } from 'commander'
import manifest from '../../package.json' with { type: 'json' }
import { InputError } from '../protocol/failure.js'
import { exit, isExiting, listenForInterrupts } from './exit.js'
import { ClosedOutputError, ignoreStreamErrorEvents, showStatus, tell } from './output.js'
import { printableLines } from './views/text.js'

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  millrace ${line}`).join('\n')}`
}

function endpointOption(): Option {
  return new Option('--endpoint <url>', 'the API to use in place of the local cloud').env('MILLRACE_ENDPOINT')
}

function jobCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<file>', 'a TypeScript or JavaScript module that exports a job')
    .argument('[job arguments...]', 'all that follows the file; --help lists what the job takes')
    .passThroughOptions()
    .option('-p, --parallelism <n>', 'parallelism where neither the operator nor the job sets one')
    .option('--slots <n>', 'slots in each TaskManager')
    .option('-D, --define <key=value>', 'a job setting; may be repeated', collect)
    .option('-c, --export <name>', 'the export that holds the job', 'default')
    .option('-t, --target <mode>', 'deployment mode: per-job or yarn-per-job', 'per-job')
    .option('-s, --from-savepoint <location>', 'start from a savepoint or a retained checkpoint')
    .option('--allow-non-restored-state', 'drop saved state that does not fit the job')
}

function addJobCommands(program: Command): void {
  jobCommand(program, 'run', 'run a job, and wait for it to end')
    .option('-d, --detached', 'print the application id and return')
    .option('--json', 'with -d, print the ids as JSON')
    .option('--idempotency-key <key>', 'submitting again with the same key starts no second copy')
    .addOption(endpointOption())
    .addHelpText(
      'after',
      examples(
        'run wordcount.ts --input book.txt',
        'run -p 6 --slots 3 wordcount.ts --input book.txt --output out',
        'run -Dexecution.runtime-mode=BATCH wordcount.ts --input book.txt',
        'run -d wordcount.ts --socket 127.0.0.1:9999',
        'run wordcount.ts --help',
      ),
    )
    .action(async (file, args, flags) => (await import('./commands/run.js')).run(file, args, flags))

  // So that swapping `run` for `plan` in any command line works.
  const ignored = ['-d, --detached', '--idempotency-key <key>', '--endpoint <url>']
  const plan = jobCommand(program, 'plan', "draw a job's four graphs without running it")
    .option('--json', 'print the plan as JSON')
    .addHelpText(
      'after',
      examples('plan -p 6 --slots 3 wordcount.ts --input book.txt', 'plan --json wordcount.ts --input book.txt'),
    )
    .action(async (file, args, flags) => (await import('./commands/plan.js')).plan(file, args, flags))
  for (const flag of ignored) plan.addOption(new Option(flag).hideHelp())
}

function addCloudCommands(program: Command): void {
  program
    .command('dev')
    .description('keep a local cloud running on 127.0.0.1')
    .option('--port <port>', 'the port of its HTTP API; 0 takes any that is free', '8088')
    .option('--lease <duration>', 'how long a worker may live', '15m')
    .option('-D, --define <key=value>', 'a cluster setting; may be repeated', collect)
    .addHelpText(
      'after',
      examples('dev', 'dev --port 9000 --lease 5s', 'dev -Dyarn.nodemanager.resource.memory-mb=8192'),
    )
    .action(async (flags) => (await import('./commands/dev.js')).dev(flags))

  program
    .command('list')
    .description('list applications, newest first')
    .option('--live', 'only those that are waiting or running')
    .option('--limit <n>', 'the most to show', '50')
    .option('--json', 'print JSON')
    .addOption(endpointOption())
    .addHelpText('after', examples('list', 'list --live --json'))
    .action(async (flags) => (await import('./commands/inspect.js')).list(flags))
}

function addApplicationCommands(program: Command): void {
  const command = (name: string, description: string, exampleFlags: string = ''): Command =>
    program
      .command(name)
      .description(description)
      .argument('<id>', 'an application id, as "run" and "list" print it')
      .option('--json', 'print JSON')
      .addOption(endpointOption())
      .addHelpText('after', examples(`${name} application_1767225600000_0001 ${exampleFlags}`.trimEnd()))

  command('status', "show an application's state, jobs, containers and timeline").action(async (id, flags) =>
    (await import('./commands/inspect.js')).status(id, flags),
  )
  command('logs', "show an application's printed records, console output and warnings", '-f')
    .option('-f, --follow', 'keep reading until the application ends')
    .action(async (id, flags) => (await import('./commands/inspect.js')).logs(id, flags))
  command('cancel', 'end an application without a savepoint').action(async (id, flags) =>
    (await import('./commands/operate.js')).cancel(id, flags),
  )
  command('savepoint', 'take a savepoint, and let the job run on').action(async (id, flags) =>
    (await import('./commands/operate.js')).savepoint(id, flags),
  )
  command('stop', 'take a savepoint and end the job', '--drain')
    .option('--drain', 'end the input first, which fires every window and event-time timer')
    .action(async (id, flags) => (await import('./commands/operate.js')).stop(id, flags))
  command('rescale', "change a running job's parallelism", '-p 4')
    .requiredOption('-p, --parallelism <n>', 'the new parallelism')
    .action(async (id, flags) => (await import('./commands/operate.js')).rescale(id, flags))
  command('redrive', "queue an application's dead letters again").action(async (id, flags) =>
    (await import('./commands/operate.js')).redrive(id, flags),
  )
}

export function createProgram(): Command {
  const program = new Command('millrace')
    .description('Run stream jobs on serverless functions, with no cluster to keep.')
    .version(manifest.version)
    .enablePositionalOptions()
    .exitOverride()
    .addHelpText(
      'after',
      examples('run wordcount.ts --input book.txt', 'plan -p 6 --slots 3 wordcount.ts --input book.txt', 'run --help'),
    )
  addJobCommands(program)
  addCloudCommands(program)
  addApplicationCommands(program)
  return program
}

/** Shows the error, and gives the exit code. Only a bug in Millrace gets a stack trace. */
async function report(error: Error): Promise<number> {
  showStatus('')
  if (error instanceof CommanderError) return error.exitCode
  if (error instanceof ClosedOutputError || isExiting()) return 0
  await tell(error instanceof InputError ? `error: ${printableLines(error.message)}` : String(error.stack))
  return 1
}

export async function runProgram(argv: string[]): Promise<void> {
  ignoreStreamErrorEvents()
  listenForInterrupts()
  process.on('exit', () => showStatus(''))
  const finished = createProgram().parseAsync(argv)
  await exit(await finished.then(() => 0, report))
}
