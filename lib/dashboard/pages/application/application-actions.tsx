import type { VNode } from 'preact'
import { counted } from '../../../core/figures.js'
import type { ApplicationView } from '../../../core/protocol/views.js'
import { post } from '../../api/client.js'
import { ActionButton } from '../../components/action-button.js'
import { applicationPath } from '../../model/routes.js'

interface Props {
  application: ApplicationView
  onDone(): void
}

export function ApplicationActions({ application: { id, name, kind }, onDone }: Props): VNode {
  return (
    <>
      {kind === 'session' && (
        <ActionButton
          label="Stop session"
          question={`Stop "${name}"?`}
          confirmation="Stop the session"
          act={() => post(`/sessions/${id}/stop`)}
          onDone={onDone}
        >
          <p>Its jobs are cancelled, and the session ends as FINISHED.</p>
        </ActionButton>
      )}
      <ActionButton
        label="Cancel"
        question={`Cancel "${name}"?`}
        confirmation="Cancel the application"
        isDestructive
        act={() => post(`${applicationPath(id)}/cancel`)}
        onDone={onDone}
      >
        <p>
          Its containers are stopped, and it ends as KILLED.
          {kind !== 'command' &&
            ' A job keeps its last checkpoint. To end one at a savepoint, stop it from its own page.'}
        </p>
      </ActionButton>
    </>
  )
}

export function DeadLetters({ application: { id, deadLetters }, onDone }: Props): VNode | null {
  if (deadLetters.length === 0) return null
  const types = [...new Set(deadLetters.map(({ type }) => type))].join(', ')
  return (
    <div class="notice warn">
      <p>
        It has {counted(deadLetters.length, 'dead letter')}: events ({types}) that kept failing and were set aside.
      </p>
      <ActionButton
        label="Redrive"
        question="Queue the dead letters again?"
        confirmation="Queue them"
        act={() => post(`${applicationPath(id)}/redrive`)}
        onDone={onDone}
      >
        <p>The lifecycle function's log says why they failed. Any that fail again come back here.</p>
      </ActionButton>
    </div>
  )
}
