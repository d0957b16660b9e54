import { useState } from 'preact/hooks';
import { open, type ApiError } from '../api/client.js';
import { useAction } from '../api/use-action.js';
import { token } from '../lib/preferences.js';
import { Button } from '../ui/button.js';
import { TextField } from '../ui/fields.js';
import { ErrorNotice } from '../ui/notice.js';

interface SignInProps {
  title: string;
  hint: string;
  /** A route that the token must open before it is kept. */
  trial: string;
  refusal?: ApiError;
}

export function SignIn({ title, hint, trial, refusal }: SignInProps) {
  const [typed, setTyped] = useState('');
  const { run, busy, error } = useAction();
  async function signIn(): Promise<void> {
    await open(trial, {}, typed.trim());
    token.set(typed.trim());
  }
  return (
    <form
      class="card sign-in"
      onSubmit={(event) => {
        event.preventDefault();
        run(signIn);
      }}
    >
      <img src="assets/icon.svg" alt="" width={44} height={44} />
      <h1>{title}</h1>
      <TextField
        required
        autofocus
        type="password"
        label="Token"
        pattern="[ -~]+"
        hint={`${hint} This browser keeps it until you sign out.`}
        value={typed}
        onChange={setTyped}
      />
      <ErrorNotice error={error ?? refusal} />
      <Button look="primary" disabled={busy}>
        Sign in
      </Button>
    </form>
  );
}
