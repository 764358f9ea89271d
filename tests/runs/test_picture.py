import landscapes
import metapop


def test_a_long_name_stays_inside_the_picture_of_a_run():
    land = landscapes.lattice(48, cells="hexagonal", habitat=0.8, clumping=3)
    run = metapop.simulate(metapop.host_parasitoid(), land, steps=3, seed=1)
    figure = metapop.figures.plot_run(run)
    figure.draw_without_rendering()
    assert figure.axes[0].title.get_window_extent().x0 >= 0
