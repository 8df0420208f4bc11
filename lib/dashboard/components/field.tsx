import type { InputHTMLAttributes, VNode } from 'preact'
import { useId } from 'preact/hooks'

interface FieldProps {
  label: string
  hint?: string
  /** Spread these on the control, to tie it to its label and hint. */
  children(ties: { id: string; 'aria-describedby': string }): VNode
}

export function Field({ label, hint, children }: FieldProps): VNode {
  const id = useId()
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, 'aria-describedby': `${id}-hint` })}
      <small id={`${id}-hint`}>{hint}</small>
    </div>
  )
}

export function InputField({
  label,
  hint,
  ...input
}: { label: string; hint?: string } & InputHTMLAttributes<HTMLInputElement>): VNode {
  return (
    <Field label={label} hint={hint}>
      {(ties) => <input autocomplete="off" spellcheck={false} {...ties} {...input} />}
    </Field>
  )
}
