from klinfer.study.draw import draw_figures

step = draw_figures
