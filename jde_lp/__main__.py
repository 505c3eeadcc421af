from jde_lp.cli import main

main()
