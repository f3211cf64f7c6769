// Checks that several keys share. Each key carries its own as its `check` trait.
import type { KeyCheck, KeyValues } from './key.js';

/** Says which of the named keys are unset, in the words of a check's message. */
export function missing(config: KeyValues, ...names: string[]): string | undefined {
  const unset = names.filter((name) => config.get(name) === undefined);
  return unset.length > 0 ? `needs ${unset.join(' and ')}` : undefined;
}

/** Makes the check for a switch that cannot be on unless the named keys are set. */
export function needs(...names: string[]): KeyCheck {
  return (config, name) => !!config.get(name) && missing(config, ...names);
}

/** Makes the check for a restriction that applies only if `toggle` is on. Leaving it unset is probably a mistake. */
export function needsSwitch(toggle: string): KeyCheck {
  const text = `would restrict nothing without ${toggle}. Set that to true, or to false if it is meant to be off.`;
  return (config, name) => config.isSet(name) && !config.isSet(toggle) && text;
}

/** Checks that there is a delegate when a switch, or a choice such as DelegateStrategy, hands a decision to it. */
export const needsDelegate: KeyCheck = (config, name) =>
  /^(true$|Delegate)/.test(String(config.get(name))) &&
  !config.get('delegate.enabled') &&
  'needs a delegate: set delegate.enabled and delegate.pathname';
