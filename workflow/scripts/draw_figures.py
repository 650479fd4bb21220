from klinfer.study.reports.draw import draw_figures

step = draw_figures
