/* What every GMRES for a Newton step shares, where progress counts more than accuracy. Found by trial. */
#ifndef PYQVI_KRYLOV_H
#define PYQVI_KRYLOV_H

#define STAGNATION 0.99     /* a cycle that leaves this share of the residual is the last */
#define USEFUL_RESIDUAL 0.9 /* a solution that misses its goal serves if it leaves no more of |b| */

#endif
