from vemtrim.cli import main

main(prog_name="vemtrim")
