import type { ComponentChildren, VNode } from 'preact'
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { useAction } from '../api/use-action.js'
import { Problem } from './states.js'

interface ActionProps {
  label: string
  question: string
  confirmation: string
  isDestructive?: boolean
  disabled?: boolean
  act(fields: FormData, idempotencyKey: string): Promise<unknown>
  onDone(): void
  /** What will happen, and any fields. */
  children: ComponentChildren
}

function Confirmation({ onClose, ...props }: ActionProps & { onClose(): void }): VNode {
  const { question, confirmation, isDestructive, act, onDone, children } = props
  const dialog = useRef<HTMLDialogElement>(null)
  const action = useAction()
  const titleId = useId()
  useLayoutEffect(() => dialog.current?.showModal(), [])
  const submit = (event: SubmitEvent): void => {
    event.preventDefault()
    const fields = new FormData(event.currentTarget as HTMLFormElement)
    void action.run(async (key) => {
      await act(fields, key)
      dialog.current?.close()
      onDone()
    })
  }
  return (
    <dialog ref={dialog} aria-labelledby={titleId} onClose={onClose}>
      <form onSubmit={submit} onInput={action.reset}>
        <h2 id={titleId}>{question}</h2>
        {children}
        {action.error && <Problem error={action.error} />}
        <footer>
          <button type="button" onClick={() => dialog.current?.close()}>
            Back
          </button>
          <button type="submit" class={isDestructive ? 'primary bad' : 'primary'} aria-busy={action.isBusy}>
            {confirmation}
          </button>
        </footer>
      </form>
    </dialog>
  )
}

/** A button that asks first. The browser's own dialog keeps the focus inside it, and closes on Escape. */
export function ActionButton(props: ActionProps): VNode {
  const [isOpen, setOpen] = useState(false)
  return (
    <>
      <button
        type="button"
        class={props.isDestructive ? 'bad' : undefined}
        disabled={props.disabled}
        onClick={() => setOpen(true)}
      >
        {props.label}
      </button>
      {isOpen && <Confirmation {...props} onClose={() => setOpen(false)} />}
    </>
  )
}
