// Compiles a vertex and a fragment shader with the first Vulkan device, and prints what its compiler reports of the
// fragment stage: a "name: value" line for each statistic, and then the listings. Nothing is drawn.
//
//   compile VERTEX.spv FRAGMENT.spv
//
// Binding 0 is a uniform buffer, and the next TEXTURES are combined image samplers.

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <vulkan/vulkan.h>

enum { TEXTURES = 8, MOST_RESULTS = 64, MOST_SPIRV_WORDS = 1 << 20 };

#define CHECK(call) check(call, #call)
#define DEVICE_FUNCTION(name) ((PFN_##name)vkGetDeviceProcAddr(device, #name))

static void check(VkResult result, const char *call) {
    if (result >= VK_SUCCESS) return;
    fprintf(stderr, "%s gave %d\n", call, result);
    exit(1);
}

static VkDevice open_device(void) {
    VkApplicationInfo application = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_3};
    VkInstanceCreateInfo instance_info = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application};
    VkInstance instance;
    CHECK(vkCreateInstance(&instance_info, NULL, &instance));
    uint32_t count = 1;
    VkPhysicalDevice physical;
    CHECK(vkEnumeratePhysicalDevices(instance, &count, &physical));
    CHECK(count ? VK_SUCCESS : VK_ERROR_INCOMPATIBLE_DRIVER);

    VkPhysicalDeviceVulkan13Features core = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .dynamicRendering = VK_TRUE};
    VkPhysicalDevicePipelineExecutablePropertiesFeaturesKHR reports = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PIPELINE_EXECUTABLE_PROPERTIES_FEATURES_KHR, &core, VK_TRUE};
    VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &(float){1}};
    const char *extension = VK_KHR_PIPELINE_EXECUTABLE_PROPERTIES_EXTENSION_NAME;
    VkDeviceCreateInfo device_info = {
        VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, &reports,
        .queueCreateInfoCount = 1, .pQueueCreateInfos = &queue,
        .enabledExtensionCount = 1, .ppEnabledExtensionNames = &extension};
    VkDevice device;
    CHECK(vkCreateDevice(physical, &device_info, NULL, &device));
    return device;
}

static VkPipelineShaderStageCreateInfo load_stage(VkDevice device, const char *path, VkShaderStageFlagBits stage) {
    static uint32_t words[MOST_SPIRV_WORDS];
    FILE *file = fopen(path, "rb");
    CHECK(file ? VK_SUCCESS : VK_ERROR_UNKNOWN);
    VkShaderModuleCreateInfo info = {
        VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = fread(words, 1, sizeof words, file), .pCode = words};
    fclose(file);
    VkPipelineShaderStageCreateInfo result = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = stage, .pName = "main"};
    CHECK(vkCreateShaderModule(device, &info, NULL, &result.module));
    return result;
}

static VkPipelineLayout make_layout(VkDevice device) {
    VkDescriptorSetLayoutBinding bindings[1 + TEXTURES];
    for (uint32_t k = 0; k <= TEXTURES; k++) {
        VkDescriptorType type = k ? VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER : VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER;
        bindings[k] = (VkDescriptorSetLayoutBinding){k, type, 1, VK_SHADER_STAGE_FRAGMENT_BIT};
    }
    VkDescriptorSetLayoutCreateInfo set_info = {
        VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, .bindingCount = 1 + TEXTURES, .pBindings = bindings};
    VkDescriptorSetLayout set;
    CHECK(vkCreateDescriptorSetLayout(device, &set_info, NULL, &set));
    VkPipelineLayoutCreateInfo info = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .setLayoutCount = 1, .pSetLayouts = &set};
    VkPipelineLayout layout;
    CHECK(vkCreatePipelineLayout(device, &info, NULL, &layout));
    return layout;
}

// An opaque pass into one RGBA8 target.
static VkPipeline make_pipeline(VkDevice device, const char *vertex, const char *fragment) {
    VkPipelineShaderStageCreateInfo stages[] = {
        load_stage(device, vertex, VK_SHADER_STAGE_VERTEX_BIT), load_stage(device, fragment, VK_SHADER_STAGE_FRAGMENT_BIT)};
    VkPipelineRenderingCreateInfo target = {
        VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO,
        .colorAttachmentCount = 1, .pColorAttachmentFormats = &(VkFormat){VK_FORMAT_R8G8B8A8_UNORM}};
    VkGraphicsPipelineCreateInfo info = {
        VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO, &target,
        VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR | VK_PIPELINE_CREATE_CAPTURE_INTERNAL_REPRESENTATIONS_BIT_KHR,
        .stageCount = 2, .pStages = stages, .layout = make_layout(device),
        .pVertexInputState = &(VkPipelineVertexInputStateCreateInfo){VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO},
        .pInputAssemblyState = &(VkPipelineInputAssemblyStateCreateInfo){
            VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO, .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST},
        .pViewportState = &(VkPipelineViewportStateCreateInfo){
            VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO,
            .viewportCount = 1, .pViewports = &(VkViewport){0, 0, 1, 1, 0, 1},
            .scissorCount = 1, .pScissors = &(VkRect2D){{0, 0}, {1, 1}}},
        .pRasterizationState = &(VkPipelineRasterizationStateCreateInfo){
            VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1},
        .pMultisampleState = &(VkPipelineMultisampleStateCreateInfo){
            VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT},
        .pColorBlendState = &(VkPipelineColorBlendStateCreateInfo){
            VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
            .attachmentCount = 1, .pAttachments = &(VkPipelineColorBlendAttachmentState){.colorWriteMask = 0xF}}};
    VkPipeline pipeline;
    CHECK(vkCreateGraphicsPipelines(device, VK_NULL_HANDLE, 1, &info, NULL, &pipeline));
    return pipeline;
}

static VkPipelineExecutableInfoKHR fragment_stage(VkDevice device, VkPipeline pipeline) {
    VkPipelineExecutablePropertiesKHR stages[MOST_RESULTS];
    uint32_t count = MOST_RESULTS, index = 0;
    for (int k = 0; k < MOST_RESULTS; k++)
        stages[k] = (VkPipelineExecutablePropertiesKHR){VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_PROPERTIES_KHR};
    VkPipelineInfoKHR info = {VK_STRUCTURE_TYPE_PIPELINE_INFO_KHR, .pipeline = pipeline};
    CHECK(DEVICE_FUNCTION(vkGetPipelineExecutablePropertiesKHR)(device, &info, &count, stages));
    while (index + 1 < count && !(stages[index].stages & VK_SHADER_STAGE_FRAGMENT_BIT)) index++;
    return (VkPipelineExecutableInfoKHR){VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INFO_KHR, NULL, pipeline, index};
}

static void print_statistics(VkDevice device, const VkPipelineExecutableInfoKHR *stage) {
    VkPipelineExecutableStatisticKHR results[MOST_RESULTS];
    uint32_t count = MOST_RESULTS;
    for (int k = 0; k < MOST_RESULTS; k++)
        results[k] = (VkPipelineExecutableStatisticKHR){VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_STATISTIC_KHR};
    CHECK(DEVICE_FUNCTION(vkGetPipelineExecutableStatisticsKHR)(device, stage, &count, results));
    for (uint32_t k = 0; k < count; k++) printf("%s: %" PRIu64 "\n", results[k].name, results[k].value.u64);
}

static void print_listings(VkDevice device, const VkPipelineExecutableInfoKHR *stage) {
    VkPipelineExecutableInternalRepresentationKHR results[MOST_RESULTS];
    uint32_t count = MOST_RESULTS;
    for (int k = 0; k < MOST_RESULTS; k++)
        results[k] = (VkPipelineExecutableInternalRepresentationKHR){VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INTERNAL_REPRESENTATION_KHR};
    // The first call gives their sizes, and the second their text.
    CHECK(DEVICE_FUNCTION(vkGetPipelineExecutableInternalRepresentationsKHR)(device, stage, &count, results));
    for (uint32_t k = 0; k < count; k++) results[k].pData = calloc(results[k].dataSize + 1, 1);
    CHECK(DEVICE_FUNCTION(vkGetPipelineExecutableInternalRepresentationsKHR)(device, stage, &count, results));
    for (uint32_t k = 0; k < count; k++) printf("== %s\n%s\n", results[k].name, (char *)results[k].pData);
}

int main(int count, char **arguments) {
    if (count != 3) return fputs("usage: compile VERTEX.spv FRAGMENT.spv\n", stderr), 2;
    VkDevice device = open_device();
    VkPipelineExecutableInfoKHR stage = fragment_stage(device, make_pipeline(device, arguments[1], arguments[2]));
    print_statistics(device, &stage);
    print_listings(device, &stage);
    return 0;
}
