import { type Command, Option } from 'commander'

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

function targeted(parent: Command, name: string, description: string, example: string): Command {
  return parent
    .command(name)
    .description(description)
    .addOption(new Option('--stage <name>', 'which deployment').env('MILLRACE_STAGE').default('dev'))
    .option('--region <region>', 'its AWS region (default: AWS_REGION, or us-east-1)')
    .addHelpText('after', `\nExample:\n  millrace ${example}`)
}

/** The commands that act on a deployment in an AWS account. */
export function addDeploymentCommands(program: Command): void {
  targeted(
    program,
    'deploy',
    'create or update a deployment on AWS',
    'deploy --stage prod --allow-read s3://logs/clicks',
  )
    .option('-D, --define <key=value>', 'a cluster setting; may be repeated', collect)
    .option('--allow-read <s3://bucket/path>', 'let jobs read there; may be repeated', collect)
    .option('--allow-write <s3://bucket/path>', 'let jobs read and write there; may be repeated', collect)
    .option('--worker-policy <arn>', "attach an IAM policy to the jobs' role; may be repeated", collect)
    .option('--alarm-email <address>', 'who hears of alarms')
    .option('--no-reserved-concurrency', 'for an account whose Lambda quota is too small to reserve from')
    .option('--package <folder>', 'only build the stack there, offline')
    .action(async (flags) => (await import('../commands/deploy.js')).deploy(flags))

  targeted(program, 'remove', 'delete a deployment, with all its data', 'remove --stage prod --delete-data')
    .option('--delete-data', 'confirm that its savepoints, outputs and history go too')
    .option('--force', 'even while applications are live')
    .action(async (flags) => (await import('../commands/deploy.js')).remove(flags))

  const token = program.command('token').description("manage a deployment's tokens, with AWS credentials")
  token.addHelpText('after', '\nExample:\n  millrace token create ci --role submit')
  targeted(token, 'create', 'make a token, and print it once', 'token create ci --role submit --expires 90d')
    .argument('<name>', 'whose it is')
    .addOption(new Option('--role <role>', 'what it may do').choices(['read', 'submit']).default('read'))
    .option('--expires <duration>', 'how long it works (default: until it is revoked)')
    .action(async (name, flags) => (await import('../commands/token.js')).createToken(name, flags))
  targeted(token, 'list', 'list the tokens', 'token list')
    .option('--json', 'print JSON')
    .action(async (flags) => (await import('../commands/token.js')).listTokens(flags))
  targeted(token, 'revoke', 'end a token', 'token revoke 3f9c2a71d0be')
    .argument('<id>', 'as "token list" shows it')
    .action(async (id, flags) => (await import('../commands/token.js')).revokeToken(id, flags))

  program
    .command('upload')
    .description("copy a file or folder to a deployment's bucket, and print its s3:// path")
    .argument('<path>', 'a file or a folder')
    .addOption(new Option('--endpoint <url>', "the deployment's API").env('MILLRACE_ENDPOINT'))
    .addHelpText('after', '\nExample:\n  millrace upload book.txt')
    .action(async (path, flags) => (await import('../commands/upload.js')).upload(path, flags))
}
