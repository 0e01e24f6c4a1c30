"""One grammar for the numbers, poles, matrices and scripts that people paste. Nothing in them is ever run.

Each module uses only those above it:

    style       which language a text is in, and the choices that make one reading of it
    algebra     arithmetic on numbers, arrays and formulas
    functions   eye, diag, inv and the like
    scalars     the formula parser, extended to complex numbers and unwritten products
    brackets    ... to rows and blocks
    grammar     ... to names, calls and subscripts
    latex       ... to LaTeX
    values      the reader for a style, and single numbers
    printouts   what surrounds a printed matrix: size, scale, labels, column blocks
    readings    the ways that one text reads, and the choice between them
    sessions    prompts, and the displays between them
    statements  where a statement ends, and whether it surely runs
    script      assignments
"""
