import { useMutation } from '@tanstack/react-query';
import { type ReactNode, useEffect } from 'react';
import { Link, useLocation } from 'wouter';
import { enter, type SignedIn } from '../api/login.js';
import { call } from '../api/server.js';
import { Failure, Loading } from '../ui/states.js';
import { EntryCard } from './entry-card.js';

export function OneTimeLink({ link }: { link: string }): ReactNode {
  const [, navigate] = useLocation();
  const { mutate, error } = useMutation({
    mutationFn: async (secret: string) =>
      enter(await call<SignedIn>('POST', '/api/auth/link', { link: secret })),
    onSuccess: () => navigate('/', { replace: true }),
  });
  useEffect(() => mutate(link), [mutate, link]);
  return (
    <EntryCard title={error ? 'This link does not work' : 'Signing in'}>
      {error ? <Failure error={error} /> : <Loading />}
      {error && <Link href="/">Go to the console</Link>}
    </EntryCard>
  );
}
