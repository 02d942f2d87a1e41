"""precisionlab solvers"""

import click


@click.command("solvers")
def command() -> None:
    """List the solvers, and what each gives in exact arithmetic."""
    from precisionlab.cli.catalogue import solver_table

    click.echo(solver_table())
    click.echo(
        "\nAll give A⁺b on a consistent system, run in every rounded arithmetic and take a"
        "\npreconditioner. Add remedies to a name: cg+reorthogonalise, cr+replace10, minres+jacobi,"
        "\nminres+equilibrate."
    )
