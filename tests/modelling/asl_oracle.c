/* asl_oracle FILE: print the AMPL Solver Library's values of the rows, and its Jacobian, at the start.
 * asl_oracle FILE STUB: have it write the model to STUB.nl in the binary form. */
#include "asl.h"

int main(int argc, char **argv) {
    ASL *asl = ASL_alloc(ASL_read_fg);
    FILE *file = jac0dim(argv[1], (fint)strlen(argv[1]));
    if (argc > 2) {
        fg_wread(file, 0);
        return fg_write(argv[2], NULL, ASL_write_binary);
    }
    real *x = X0 = calloc(n_var, sizeof(real)), *F = calloc(n_con, sizeof(real)), *J = calloc(nzc, sizeof(real));
    fint error = 0;
    fg_read(file, 0);
    conval(x, F, &error);
    if (!error) jacval(x, J, &error);
    for (int i = 0; i < n_con; i++) {
        printf("%d -1 %.17g\n", i, F[i]);
        for (cgrad *entry = Cgrad[i]; entry; entry = entry->next)
            printf("%d %d %.17g\n", i, (int)entry->varno, J[entry->goff]);
    }
    return (int)error;
}
