import { HttpService } from '@nestjs/axios';
import { Inject, Injectable } from '@nestjs/common';
import type { ClientProxy } from '@nestjs/microservices';
import { LoadBalanced } from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import type { User } from '../provider/users.controller';

export interface Order {
  readonly id: string;
  readonly owner: User;
  readonly price: number;
}

@Injectable()
export class OrdersService {
  constructor(
    @LoadBalanced() private readonly http: HttpService,
    @Inject('PRICES') private readonly prices: ClientProxy,
  ) {}

  async find(id: string): Promise<Order> {
    // "users" names a service, not a host. If the chosen server fails, another one is asked.
    const { data: owner } = await firstValueFrom(this.http.get<User>('http://users/users/42'));
    const price = await firstValueFrom(this.prices.send<number>('price', id));
    return { id, owner, price };
  }
}
