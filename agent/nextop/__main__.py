from nextop.cli.main import main

main(prog_name="nextop")
