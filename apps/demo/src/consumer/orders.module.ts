import { HttpModule } from '@nestjs/axios';
import { Module } from '@nestjs/common';
import { Transport } from '@nestjs/microservices';
import { LoadBalancerModule } from 'nestjs-ribbon';
import { DashboardModule } from 'nestjs-ribbon/dashboard';
import { LoadBalancedClientsModule } from 'nestjs-ribbon/microservices';
import { registryFromEnv } from '../registry';
import { BalancerController } from './balancer.controller';
import { OrdersController } from './orders.controller';
import { OrdersService } from './orders.service';

@Module({
  imports: [
    HttpModule.register({ timeout: 3000 }),
    LoadBalancedClientsModule.register([
      { name: 'PRICES', service: 'prices', transport: Transport.TCP, safe: ['price'] },
    ]),
    LoadBalancerModule.forRoot({
      // The servers of "users" come from USERS_RIBBON_LISTOFSERVERS, or else from the registry.
      properties: ['application.properties', process.env],
      registry: registryFromEnv(),
      eagerLoad: ['users', 'prices'],
    }),
    // Open to all who can reach the app. Outside a demo, give it `guards`.
    DashboardModule.forRoot({ path: 'dashboard' }),
  ],
  controllers: [OrdersController, BalancerController],
  providers: [OrdersService],
})
export class OrdersModule {}
