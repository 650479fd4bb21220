# Values as published in Soize, arXiv:2202.05112, Tables 1 to 5: N = 10,000 on the 60×60×6 mesh.
# They are shown beside a case of the same name, specimen and targets. They enter no computation, but for
# the one variant of the ablation that is labelled so.
specimen:
  box: [1.0, 1.0, 0.1]
  material:
    young_modulus: 1.7e+11
    poisson_ratio: 0.24
    bulk_variation: 0.5
    shear_variation: 0.25
    delta_range: [0.1, 0.5]
    spectrum_dispersion: 0.1

modulus_unit: 1.0e+11 # Pa, of mean_norm and of the entries
cases:
  SC1:
    training:
      mean_norm: 4.2106
      c11: 2.0904
      c12: 0.7427
      c13: 0.7458
      c22: 2.0832
      c23: 0.7451
      c33: 2.0839
      c44: 0.6702
      c55: 0.6714
      c66: 0.6713
      dispersion_ml: 0.2257
    isde:
      mean_norm: 4.6294
      c11: 2.2600
      c12: 0.8809
      c13: 0.8804
      c22: 2.2603
      c23: 0.8802
      c33: 2.2647
      c44: 0.6909
      c55: 0.6903
      c66: 0.6924
      dispersion_ml: 0.1329
      residual_moment: 1.2938
      i_max: 30
      i_sol: 27
      err: 0.5924
    target:
      mean_norm: 4.6317
      c11: 2.2652
      c12: 0.8753
      c13: 0.8745
      c22: 2.2668
      c23: 0.8734
      c33: 2.2680
      c44: 0.6958
      c55: 0.6949
      c66: 0.6960
      dispersion: 0.0946
      residual_moment: 1
      correlation_length_1: 0.1
      correlation_length_2: 0.1
      correlation_length_3: 0.1
  SC2:
    training:
      mean_norm: 4.1925
      c11: 2.0792
      c12: 0.7269
      c13: 0.7324
      c22: 2.0786
      c23: 0.7486
      c33: 2.0777
      c44: 0.6785
      c55: 0.6732
      c66: 0.6727
      dispersion_ml: 0.2469
    isde:
      mean_norm: 4.6923
      c11: 2.2914
      c12: 0.8982
      c13: 0.8983
      c22: 2.2946
      c23: 0.8950
      c33: 2.2841
      c44: 0.6985
      c55: 0.6950
      c66: 0.6958
      dispersion_ml: 0.1476
      residual_moment: 1.2687
      i_max: 30
      i_sol: 30
      err: 0.5495
    target:
      mean_norm: 4.6549
      c11: 2.2810
      c12: 0.8809
      c13: 0.8800
      c22: 2.2846
      c23: 0.8754
      c33: 2.2697
      c44: 0.7003
      c55: 0.6960
      c66: 0.6970
      dispersion: 0.1374
      residual_moment: 1
      correlation_length_1: 0.3
      correlation_length_2: 0.3
      correlation_length_3: 0.1
  SC3:
    training:
      mean_norm: 4.1943
      c11: 2.0465
      c12: 0.7140
      c13: 0.7381
      c22: 2.0917
      c23: 0.7471
      c33: 2.1038
      c44: 0.6835
      c55: 0.6726
      c66: 0.6749
      dispersion_ml: 0.2701
    isde:
      mean_norm: 4.6816
      c11: 2.2751
      c12: 0.8874
      c13: 0.8999
      c22: 2.2830
      c23: 0.9045
      c33: 2.2928
      c44: 0.6976
      c55: 0.6872
      c66: 0.6933
      dispersion_ml: 0.1671
      residual_moment: 1.2413
      i_max: 20
      i_sol: 17
      err: 0.5364
    target:
      mean_norm: 4.6706
      c11: 2.2946
      c12: 0.8824
      c13: 0.8826
      c22: 2.2822
      c23: 0.8808
      c33: 2.2812
      c44: 0.7027
      c55: 0.6980
      c66: 0.6991
      dispersion: 0.1825
      residual_moment: 1
      correlation_length_1: 0.5
      correlation_length_2: 0.5
      correlation_length_3: 0.2
