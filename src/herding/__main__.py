from herding.cli import app

app(prog_name="herding")
