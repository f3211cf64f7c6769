import { CasabaError, systemCodeOf } from '../support/errors.js';

/** Tells the operator why a command stopped. Only a fault of Casaba's own gets a stack trace. */
export function reportFailure(error: unknown): void {
  const isExpected = error instanceof CasabaError || (error instanceof Error && systemCodeOf(error));
  console.error(isExpected ? `casaba: ${(error as Error).message}` : error);
  process.exitCode = 1;
}
