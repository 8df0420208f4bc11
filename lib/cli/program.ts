import { Command, CommanderError, Option } from 'commander'
import manifest from '../../package.json' with { type: 'json' }
import { InputError } from '../core/protocol/failure.js'
import { addDeploymentCommands } from './deployment/commands.js'
import { exit, isExiting, listenForInterrupts } from './exit.js'
import { respell } from './flink-spellings.js'
import { dedicatedTargets } from './modes.js'
import { ClosedOutputError, ignoreStreamErrorEvents, showStatus, tell } from './output.js'
import { printableLines } from './views/text.js'

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  millrace ${line}`).join('\n')}`
}

function endpointOption(): Option {
  return new Option('--endpoint <url>', 'the API to use in place of the local cloud').env('MILLRACE_ENDPOINT')
}

/** What sizes and places an application. */
function withApplicationOptions(command: Command): Command {
  return command
    .option('-p, --parallelism <n>', 'parallelism where neither the operator nor the job sets one')
    .option('--slots <n>', 'slots in each TaskManager')
    .option('-D, --define <key=value>', 'a job setting; may be repeated', collect)
    .option(
      '-e, --env <name[=value]>',
      "a variable for the job, by default with this shell's value; may be repeated",
      collect,
    )
    .option('--queue <name>', 'the queue to run in; also -yqu')
    .option('--name <name>', "the application's name")
    .option('--taskmanager-memory <size>', "a TaskManager's memory, overhead included")
    .option('--num-executors <n>', 'TaskManagers to fill, in place of -p')
    .option('--executor-cores <n>', 'the same as --slots')
    .option('--executor-memory <size>', "a TaskManager's memory before overhead, such as 1g")
    .addOption(new Option('--jobmanager-memory <size>').hideHelp())
    .addOption(new Option('--conf <key=value>').argParser(collect).hideHelp())
}

function jobCommand(program: Command, name: string, description: string): Command {
  const command = program
    .command(name)
    .description(description)
    .argument('<file>', 'a TypeScript or JavaScript module that exports a job or a program')
    .argument('[job arguments...]', 'all that follows the file; --help lists what the job takes')
    .passThroughOptions()
    .option(
      '-t, --target <mode>',
      `session, per-job, application, ${dedicatedTargets('session').join(', ')} or ${dedicatedTargets('application').join(', ')}; by default your session if you have one, else per-job`,
    )
    .option('--deploy-mode <mode>', 'where the driver runs: client, or cluster, which is -t application')
    .option('--session <id>', 'the session to run in')
    .option('-c, --export <name>', 'the export that holds the job or program', 'default')
  return withApplicationOptions(command)
    .option('--driver-memory <size>', "the driver's memory before overhead")
    .option('--driver-cores <n>', "vcores of the driver's container")
    .option('-s, --from-savepoint <location>', 'start from a savepoint or a retained checkpoint')
    .option('--allow-non-restored-state', 'drop saved state that does not fit the job')
    .addOption(new Option('--master <yarn>').hideHelp())
}

function runCommand(program: Command, name: string, description: string): Command {
  return jobCommand(program, name, description)
    .option('-d, --detached', "print the application's id, or in a session the job's, and return")
    .option('--json', 'with -d, print the ids as JSON')
    .option('--idempotency-key <key>', 'submitting again with the same key starts no second copy')
    .option('--watch', 'run again whenever the file, or one that it imports, is saved')
    .option('--replace <id>', "check that this job fits a running job's state, then stop that job and go on from it")
    .option('--fresh-start', 'with --replace, start with no state')
    .option('--worker-paths', "with an endpoint: local paths are on the workers' disk, so upload none")
    .addOption(endpointOption())
}

function addSessionCommands(program: Command): void {
  const session = program
    .command('session')
    .description('start, stop or list sessions, whose jobs share warm TaskManagers')
    .addHelpText('after', examples('session start --slots 4', 'session list', 'session stop'))
  const command = (name: string, description: string, example: string): Command =>
    session
      .command(name)
      .description(description)
      .option('--json', 'print JSON')
      .addOption(endpointOption())
      .addHelpText('after', examples(`session ${name} ${example}`.trimEnd()))

  withApplicationOptions(command('start', 'start a session, and print its id', '--slots 4 -yqu hive'))
    .option(
      '-t, --target <mode>',
      `session, or ${dedicatedTargets('session').join(' or ')} for one with a cluster of its own`,
    )
    .option('--idempotency-key <key>', 'starting again with the same key starts no second session')
    // yarn-session.sh needs this to return; here it always does.
    .addOption(new Option('-d, --detached').hideHelp())
    .action(async (flags) => (await import('./commands/session.js')).start(flags))
  command('stop', "cancel a session's jobs and end it", '')
    .argument('[id]', 'by default, your newest session')
    .action(async (id, flags) => (await import('./commands/session.js')).stop(id, flags))
  command('list', 'list the sessions that are running', '').action(async (flags) =>
    (await import('./commands/session.js')).list(flags),
  )
}

function addJobCommands(program: Command): void {
  runCommand(program, 'run', 'run a job or a program, and wait for it to end')
    .addHelpText(
      'after',
      examples(
        'run wordcount.ts --input book.txt',
        'run -p 6 --slots 3 wordcount.ts --input book.txt --output out',
        'run -Dexecution.runtime-mode=BATCH wordcount.ts --input book.txt',
        'run --watch wordcount.ts --input book.txt',
        'run -d wordcount.ts --socket 127.0.0.1:9999',
        'run -d --replace application_1767225600000_0001 wordcount.ts --socket 127.0.0.1:9999',
        'run --deploy-mode cluster --num-executors 2 --executor-memory 1g pi.ts',
        'run wordcount.ts --help',
      ),
    )
    .action(async (file, args, flags) => (await import('./commands/run.js')).run(file, args, flags))

  runCommand(program, 'run-application', 'the same as run -t application')
    .addHelpText('after', examples('run-application -d three-jobs.ts --input book.txt --socket 127.0.0.1:9999'))
    .action(async (file, args, flags) =>
      (await import('./commands/run.js')).run(file, args, { ...flags, applicationOnly: true }),
    )

  // So that swapping `run` for `plan` in any command line works.
  const ignored = ['-d, --detached', '--watch', '--fresh-start', '--idempotency-key <key>', '--worker-paths']
  const plan = jobCommand(program, 'plan', "draw a job's four graphs without running it")
    .option('--json', 'print the plan as JSON')
    .option('--replace <id>', "show what would become of a running job's state")
    .addOption(endpointOption())
    .addHelpText(
      'after',
      examples('plan -p 6 --slots 3 wordcount.ts --input book.txt', 'plan --json wordcount.ts --input book.txt'),
    )
    .action(async (file, args, flags) => (await import('./commands/plan.js')).plan(file, args, flags))
  for (const flag of ignored) plan.addOption(new Option(flag).hideHelp())
}

function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a small project with a job, a test and sample data')
    .argument('[folder]', 'where to write it; no file is overwritten', '.')
    .addHelpText('after', examples('init my-job'))
    .action(async (folder) => (await import('./commands/init.js')).init(folder))
}

function addBundleCommand(program: Command): void {
  program
    .command('bundle')
    .description("write a job and all that it imports as one file, for Flink's /jars/upload")
    .argument('<file>', 'a TypeScript or JavaScript module that exports a job or a program')
    .requiredOption('-o, --output <file>', 'the file to write')
    .addHelpText('after', examples('bundle wordcount.ts -o wordcount.mjs'))
    .action(async (file, flags) => (await import('./commands/bundle.js')).bundle(file, flags))
}

function addCloudCommands(program: Command): void {
  program
    .command('dev')
    .description('keep a local cloud running on 127.0.0.1')
    .option('--port <port>', 'the port of its HTTP API; 0 takes any that is free', '8088')
    .option('--lease <duration>', 'how long a worker may live', '15m')
    .option('--s3-delay', 'make the bucket as slow as S3 is from Lambda')
    .addOption(new Option('--yarn-rpc [port]', 'also answer Hadoop RPC, for Spark and Flink').preset('8032'))
    .option('-D, --define <key=value>', 'a cluster setting; may be repeated', collect)
    .addHelpText(
      'after',
      examples('dev', 'dev --port 9000 --lease 5s', 'dev -Dyarn.nodemanager.resource.memory-mb=8192'),
    )
    .action(async (flags) => (await import('./commands/dev.js')).dev(flags))

  program
    .command('hadoop-conf')
    .description('write a HADOOP_CONF_DIR that points Spark and Flink at "dev --yarn-rpc"')
    .argument('<dir>', 'the folder to write')
    .option('--webhdfs', "make the cloud's WebHDFS the default file system, in place of this machine's disk")
    .addHelpText('after', examples('hadoop-conf conf', 'hadoop-conf conf --webhdfs'))
    .action(async (dir, flags) => (await import('./commands/hadoop-conf.js')).hadoopConf(dir, flags))

  program
    .command('list')
    .description('list applications, newest first')
    .option('--live', 'only those that are waiting or running')
    .option('--jobs', 'list jobs in place of applications')
    .option('--limit <n>', 'the most to show', '50')
    .option('--json', 'print JSON')
    .addOption(endpointOption())
    .addHelpText('after', examples('list', 'list --live --json'))
    .action(async (flags) => (await import('./commands/inspect.js')).list(flags))

  program
    .command('queues')
    .description('show the queues, what they hold, and what waits in them')
    .option('--json', 'print JSON')
    .addOption(endpointOption())
    .addHelpText('after', examples('queues'))
    .action(async (flags) => (await import('./commands/queues.js')).queues(flags))
}

function addApplicationCommands(program: Command): void {
  const applicationCommand = (name: string, description: string, exampleFlags: string = ''): Command =>
    program
      .command(name)
      .description(description)
      .argument('<id>', 'an application id or a job id, as "run" and "list" print it')
      .option('--json', 'print JSON')
      .addOption(endpointOption())
      .addHelpText('after', examples(`${name} application_1767225600000_0001 ${exampleFlags}`.trimEnd()))
  const command = (...parameters: Parameters<typeof applicationCommand>): Command =>
    applicationCommand(...parameters).option('--job <name or id>', "one of the application's jobs")

  command('status', "show an application's state, jobs, containers and timeline").action(async (id, flags) =>
    (await import('./commands/inspect.js')).status(id, flags),
  )
  command('why', 'say what holds an application or a job up, and what to do')
    .option('--check', 'exit with 2 unless it is healthy')
    .action(async (id, flags) => (await import('./commands/why.js')).why(id, flags))
  command('logs', "show an application's printed records, console output and warnings", '-f')
    .option('-f, --follow', 'keep reading until the application ends')
    .action(async (id, flags) => (await import('./commands/inspect.js')).logs(id, flags))
  command('cancel', 'end an application, or one job, without a savepoint').action(async (id, flags) =>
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
  applicationCommand('redrive', "queue an application's dead letters again").action(async (id, flags) =>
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
      examples(
        'init my-job',
        'run wordcount.ts --input book.txt',
        'plan -p 6 --slots 3 wordcount.ts --input book.txt',
        'run --help',
      ),
    )
  addInitCommand(program)
  addJobCommands(program)
  addSessionCommands(program)
  addBundleCommand(program)
  addCloudCommands(program)
  addApplicationCommands(program)
  addDeploymentCommands(program)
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
  const program = createProgram()
  const finished = program.parseAsync(respell(program, argv.slice(2)), { from: 'user' })
  await exit(await finished.then(() => 0, report))
}
