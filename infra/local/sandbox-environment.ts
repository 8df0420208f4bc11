import { devNull } from 'node:os'
import { InputError } from '../../lib/core/protocol/failure.js'
import { namesPassedBy } from '../../lib/core/settings/job-variables.js'
import type { FunctionDefinition } from './stack.js'

type Shell = Readonly<Record<string, string | undefined>>

/** What finds programs, formats text and reaches the network. The last four are for Windows. */
const FROM_THE_SHELL =
  /^(PATH|HOME|USER|LOGNAME|LANG|LC_\w+|TZ|JAVA_HOME|(HTTPS?|NO)_PROXY|NODE_(EXTRA_CA_CERTS|COMPILE_CACHE)|SSL_CERT_(FILE|DIR)|SYSTEMROOT|COMSPEC|PATHEXT|USERPROFILE)$/i

/** Keeps the AWS SDK from reading the user's profiles. */
export const NO_AWS_PROFILES = { AWS_CONFIG_FILE: devNull, AWS_SHARED_CREDENTIALS_FILE: devNull }

/** The part of the user's shell that a job sees: a few basics, and the names listed in MILLRACE_PASS_ENV. */
export function inheritedEnvironment(shell: Shell): Record<string, string> {
  const passed = namesPassedBy(shell)
  const reserved = passed.find((name) => /^(AWS|MILLRACE)_/i.test(name))
  if (reserved) {
    throw new InputError(
      `MILLRACE_PASS_ENV lists ${reserved}, but the local cloud sets AWS_ and MILLRACE_ variables itself. ` +
        'Pass the value under another name.',
    )
  }
  return Object.fromEntries(
    Object.entries(shell).flatMap(([name, value]) =>
      value !== undefined && (FROM_THE_SHELL.test(name) || passed.includes(name)) ? [[name, value]] : [],
    ),
  )
}

/** What Lambda itself tells a function, and the size of its /tmp, which here the file system cannot tell it. */
export function lambdaEnvironment({ name, memoryMb, diskMb }: FunctionDefinition): Record<string, string> {
  return {
    AWS_LAMBDA_FUNCTION_NAME: name,
    AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
    AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(memoryMb),
    MILLRACE_DISK_MB: String(diskMb),
  }
}
