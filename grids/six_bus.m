function mpc = six_bus
% An invented meshed grid of six buses. Cheap power in the west (buses 1 and 2) meets
% congestion on its way to the loads, which makes the SOC relaxation visibly loose.
% It has a parallel line, a phase-shifting transformer, a capacitor and angle limits.

mpc.version = '2';
mpc.baseMVA = 100;

%   bus type   Pd   Qd  Gs  Bs area  Vm  Va   kV zone  Vmax  Vmin
mpc.bus = [
      1    3    0    0   0   0    1   1   0  220    1  1.10  0.90;
      2    2   40   10   0   0    1   1   0  220    1  1.10  0.90;
      3    1  160   45   0   0    1   1   0  220    1  1.10  0.90;
      4    2  120   35   0   0    1   1   0  220    1  1.10  0.90;
      5    1   90   30   0  15    1   1   0  110    1  1.10  0.90;
      6    2   70   20   0   0    1   1   0  110    1  1.10  0.90;
];

%   bus  Pg  Qg  Qmax  Qmin  Vg  mBase  status  Pmax  Pmin
mpc.gen = [
      1   0   0   250  -250   1    100       1   450     0;
      2   0   0   120  -120   1    100       1   120    10;
      4   0   0   200  -200   1    100       1   300     0;
      6   0   0   100  -100   1    100       1   150     0;
];

%   from  to      r      x     b  rateA  rateB  rateC   tap  shift  status  angmin  angmax
mpc.branch = [
       1   2  0.004  0.040  0.02    250      0      0     0      0       1     -30      30;
       1   3  0.010  0.090  0.03    150      0      0     0      0       1     -30      30;
       3   1  0.012  0.100  0.03    150      0      0     0      0       1     -25      25;
       2   3  0.008  0.070  0.02    150      0      0     0      0       1     -30      30;
       2   4  0.006  0.050  0.02    115      0      0     0      0       1     -30      30;
       3   4  0.005  0.045  0.01    200      0      0     0      0       1     -30      30;
       3   5  0.002  0.080  0.00    150      0      0  0.98     -2       1     -30      30;
       5   6  0.020  0.110  0.01    100      0      0     0      0       1     -30      30;
       4   6  0.002  0.090  0.00    150      0      0  1.00      0       1     -30      30;
];

%   model  startup  shutdown  n     c2  c1   c0
mpc.gencost = [
        2        0         0  3  0.002  11  100;
        2        0         0  3  0.010  16   50;
        2        0         0  3  0.015  42   80;
        2        0         0  3  0.020  35   40;
];
