// Chooses which copy of the program runs. It cannot be C#, because it comes before either copy's runtime.

int __real_main(int count, char **arguments);
int avx2_main(int count, char **arguments);

// The check that the runtime itself makes as it starts.
int minipal_getcpufeatures(void);
extern int avx2_g_requiredCpuFeatures;

int __wrap_main(int count, char **arguments)
{
    int missing = avx2_g_requiredCpuFeatures & ~minipal_getcpufeatures();
    return missing ? __real_main(count, arguments) : avx2_main(count, arguments);
}
